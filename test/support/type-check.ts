import { resolve } from 'node:path'
import ts from 'typescript'

/** Compiles strictly against the package's source, and returns the errors. */
export function typeErrors(sources: Record<string, string>, files: string[] = []) {
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    moduleDetection: ts.ModuleDetectionKind.Force,
    jsx: ts.JsxEmit.ReactJSX,
    types: ['jest', 'node'],
    paths: {
      'hot-tree-cache': [resolve('src/index.ts')],
      'hot-tree-cache/*': [resolve('src/*/index.ts')],
    },
  }
  const host = ts.createCompilerHost(options)
  const { readFile } = host
  host.readFile = (name) => sources[name] ?? readFile(name)
  const program = ts.createProgram([...Object.keys(sources), ...files], options, host)
  return ts.getPreEmitDiagnostics(program).map((each) => ts.formatDiagnostic(each, host))
}
