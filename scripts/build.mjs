// Builds dist/: a module and a declaration for each source file in both formats, and the script-tag bundle.
import { execFileSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import ts from 'typescript'

/** Compiles the source as `tsconfig.json` says, with some options changed. */
function compile(changed) {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile)
  const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, process.cwd())
  const emitting = { noEmit: false, inlineSources: true, declaration: true }
  const program = ts.createProgram(fileNames, { ...options, ...emitting, ...changed })
  const { diagnostics } = program.emit()
  const errors = [...ts.getPreEmitDiagnostics(program), ...diagnostics]
  if (errors.length > 0) throw new Error(ts.formatDiagnostics(errors, ts.createCompilerHost({})))
}

rmSync('dist', { recursive: true, force: true })
compile({ outDir: 'dist/esm' })
compile({ outDir: 'dist/cjs', module: ts.ModuleKind.CommonJS, noCheck: true })
writeFileSync('dist/esm/package.json', '{ "type": "module", "sideEffects": false }\n')

const webpack = createRequire(import.meta.url).resolve('webpack/bin/webpack.js')
execFileSync(process.execPath, [webpack, '--stats', 'errors-warnings'], { stdio: ['ignore', 2, 2] })
