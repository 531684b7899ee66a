import { execFileSync } from 'node:child_process'
import { symlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { scratchFolder } from '../../../scripts/browsers.mjs'
import { bundle } from '../../../scripts/bundle.mjs'

const RELEASE_COMMIT = '0248da9'
const root = fileURLToPath(new URL('../../../', import.meta.url))

/** Builds the script-tag bundle of 0.1.0 from the history, and resolves the folder that holds it. */
export async function buildRelease() {
  const source = scratchFolder()
  execFileSync('tar', ['-x', '-C', source], { input: archive() })
  symlinkSync(join(root, 'node_modules'), join(source, 'node_modules'))
  const config = createRequire(import.meta.url)(join(source, 'webpack.config.js')).at(-1)
  const folder = config.output.path
  await bundle(config.entry, folder, {
    ...config,
    devtool: false,
    optimization: { minimize: false },
  })
  return folder
}

function archive() {
  const paths = ['src', 'package.json', 'tsconfig.json', 'webpack.config.js']
  try {
    const options = { cwd: root, stdio: 'pipe', maxBuffer: Infinity }
    return execFileSync('git', ['archive', RELEASE_COMMIT, ...paths], options)
  } catch (cause) {
    throw new Error(
      `The upgrade tests need git and commit ${RELEASE_COMMIT} (release 0.1.0). ` +
        'In a shallow clone, run "git fetch --unshallow".',
      { cause },
    )
  }
}
