// Builds dist/: the bundles by webpack, and one set of declarations for each module format.
import { execFileSync } from 'node:child_process'
import { cpSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const { resolve } = createRequire(import.meta.url)
const run = (script, ...args) =>
  execFileSync(process.execPath, [resolve(script), ...args], { stdio: ['ignore', 2, 2] })

rmSync('dist', { recursive: true, force: true })
run('webpack/bin/webpack.js', '--stats', 'errors-warnings')
run(
  'typescript/bin/tsc',
  '--noEmit',
  'false',
  '--declaration',
  '--emitDeclarationOnly',
  '--outDir',
  'dist/esm/types',
)
cpSync('dist/esm/types', 'dist/cjs/types', { recursive: true })
writeFileSync('dist/esm/package.json', '{ "type": "module", "sideEffects": false }\n')
