import { readdirSync, readFileSync } from 'node:fs'
import ts from 'typescript'

export const PAGES = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]

/** Every code block of the README and the docs, other than shell commands and diagrams. */
export const EXAMPLES = PAGES.flatMap((page) => {
  const text = readFileSync(page, 'utf8')
  return [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)]
    .filter(([, language]) => !['sh', 'text'].includes(language))
    .map(({ 1: language, 2: code, index }) => ({
      name: `${page}:${text.slice(0, index).split('\n').length}`,
      language,
      code,
      needsDom: /\bdocument\.|@jest-environment jsdom/.test(code),
    }))
})

/** Runs an example as a module. A line `expression // → value` is checked. */
export async function runExample({ code }, load) {
  const checked = code.replace(/^( *);?(.+?) \/\/ → (.+)$/gm, '$1;expect($2).toEqual($3)')
  const { outputText } = ts.transpileModule(checked, {
    fileName: 'example.tsx',
    compilerOptions: {
      module: ts.ModuleKind.CommonJS,
      target: ts.ScriptTarget.ES2022,
      jsx: ts.JsxEmit.ReactJSX,
    },
  })

  const caches = []
  const library = load('hot-tree-cache')
  class PopulatingCache extends library.PopulatingCache {
    constructor(...args) {
      super(...args)
      caches.push(this)
    }
  }
  const tracking = { ...library, __esModule: true, PopulatingCache, default: PopulatingCache }
  const tests = []
  const AsyncFunction: any = (async () => {}).constructor
  try {
    await new AsyncFunction('require', 'exports', 'test', outputText)(
      (name) => (name === 'hot-tree-cache' ? tracking : load(name)),
      {},
      (_name, run) => tests.push(run),
    )
    for (const run of tests) await run()
  } finally {
    await Promise.all(caches.map((cache) => cache.close()))
  }
  expect(caches.map(({ status }) => status.error).filter(Boolean)).toEqual([])
}
