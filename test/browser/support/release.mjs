import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { scratchFolder } from '../../../scripts/browsers.mjs'
import { bundle } from '../../../scripts/bundle.mjs'

const COMMITS = { '0.1.0': '0248da9', '0.2.0': '7b5a33b' }
const root = fileURLToPath(new URL('../../../', import.meta.url))

/** Builds the script-tag bundle of 0.1.0 from the history, and resolves the folder that holds it. */
export async function buildRelease() {
  const source = checkOut('0.1.0')
  const config = createRequire(import.meta.url)(join(source, 'webpack.config.js')).at(-1)
  const folder = config.output.path
  await bundle(config.entry, folder, {
    ...config,
    devtool: false,
    optimization: { minimize: false },
  })
  return folder
}

/** As `buildRelease`, for 0.2.0. Its script-tag bundle has no outbox, so this one is made to have it. */
export async function buildReleaseWithOutbox() {
  const source = join(checkOut('0.2.0'), 'src')
  const compilerOptions = { target: 'es2022', module: 'es2022' }
  for (const name of readdirSync(source, { recursive: true })) {
    if (!name.endsWith('.ts')) continue
    const path = join(source, name)
    const code = ts.transpile(readFileSync(path, 'utf8'), compilerOptions)
    writeFileSync(path.replace(/ts$/, 'js'), code)
  }
  writeFileSync(join(source, 'package.json'), '{ "type": "module" }')
  const entry = join(source, 'entry.mjs')
  writeFileSync(entry, "export * from './index.js'\nexport * from './outbox/index.js'\n")
  const folder = scratchFolder()
  await bundle(entry, folder, {
    output: { path: folder, filename: 'release-0.2.js', library: 'HotTreeCache' },
    optimization: { minimize: false },
  })
  return folder
}

function checkOut(version) {
  const folder = scratchFolder()
  execFileSync('tar', ['-x', '-C', folder], { input: archive(version) })
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'))
  return folder
}

function archive(version) {
  const paths = ['src', 'package.json', 'tsconfig.json', 'webpack.config.js']
  try {
    const options = { cwd: root, stdio: 'pipe', maxBuffer: Infinity }
    return execFileSync('git', ['archive', COMMITS[version], ...paths], options)
  } catch (cause) {
    throw new Error(
      `The upgrade tests need git and commit ${COMMITS[version]} (release ${version}). ` +
        'In a shallow clone, run "git fetch --unshallow".',
      { cause },
    )
  }
}
