// Builds dist/: a module and a declaration for each source file in both formats, and the script-tag bundle.
import { execFileSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const { resolve } = createRequire(import.meta.url)
const run = (script, ...args) =>
  execFileSync(process.execPath, [resolve(script), ...args], { stdio: ['ignore', 2, 2] })

const compile = (folder, ...args) =>
  run('typescript/bin/tsc', '--noEmit', 'false', '--inlineSources', '--outDir', folder, ...args)

rmSync('dist', { recursive: true, force: true })
compile('dist/esm', '--declaration')
compile('dist/cjs', '--declaration', '--module', 'commonjs', '--noCheck')
writeFileSync('dist/esm/package.json', '{ "type": "module", "sideEffects": false }\n')
run('webpack/bin/webpack.js', '--stats', 'errors-warnings')
