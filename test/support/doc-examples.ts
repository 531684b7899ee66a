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
      // A block that begins with a file's name is a part of the guide's app, and runs with it.
      file: /^\/\/ src\/([\w-]+)\.tsx?\n/.exec(code)?.[1],
      needsDom: /\bdocument\.|@jest-environment jsdom/.test(code),
    }))
})

/** Compiles an example to CommonJS. A line `expression // → value` becomes a check. */
export function compile(code) {
  const checked = code.replace(/^( *);?(.+?) \/\/ → (.+)$/gm, '$1;expect($2).toEqual($3)')
  return ts.transpileModule(checked, {
    fileName: 'example.tsx',
    compilerOptions: {
      module: ts.ModuleKind.CommonJS,
      target: ts.ScriptTarget.ES2022,
      jsx: ts.JsxEmit.ReactJSX,
    },
  }).outputText
}

/** Wraps a `require`, so that every cache that an example makes can be closed and checked. */
export function trackCaches(load) {
  const caches = []
  const tracked = (Cache) =>
    class extends Cache {
      constructor(...args) {
        super(...args)
        caches.push(this)
      }
    }
  return {
    require(name) {
      if (!/^hot-tree-cache(\/core)?$/.test(name)) return load(name)
      const library = { ...load(name), __esModule: true }
      for (const key of ['CoreCache', 'PopulatingCache', 'default']) {
        if (library[key]) library[key] = tracked(library[key])
      }
      return library
    },
    close: () => Promise.all(caches.map((cache) => cache.close())),
    errors: () => caches.map(({ status }) => status.error).filter(Boolean),
  }
}

/** Runs an example as a module, and then the tests that it declares. */
export async function runExample({ code }, load) {
  const caches = trackCaches(load)
  const tests = []
  const AsyncFunction: any = (async () => {}).constructor
  try {
    await new AsyncFunction('require', 'exports', 'test', 'jest', compile(code))(
      caches.require,
      {},
      (_name, run) => tests.push(run),
      jest,
    )
    for (const run of tests) await run()
  } finally {
    jest.useRealTimers()
    await caches.close()
  }
  expect(caches.errors()).toEqual([])
}
