import 'fake-indexeddb/auto'
import { existsSync, readFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { EXAMPLES, PAGES, runExample } from '../support/doc-examples'
import { typeErrors } from '../support/type-check'

const BACKEND = {
  '/api/posts/4711': { _id: 4711, title: 'Offline first', author: { $refPath: 'users/9' } },
  '/api/users/9': { _id: 9, name: 'Ada' },
}

beforeEach(() => {
  globalThis.indexedDB = new IDBFactory()
  globalThis.fetch = async (url: string) =>
    BACKEND[url] ? Response.json(BACKEND[url]) : new Response(null, { status: 404 })
})

test('every example compiles', () => {
  const sources = EXAMPLES.map(({ language, code }, at) => [
    resolve(`example-${at}.${language}`),
    code,
  ])
  expect(sources.length).toBeGreaterThan(15)
  expect(
    typeErrors(Object.fromEntries(sources), [resolve('examples/key-value-adapter.ts')]),
  ).toEqual([])
}, 120_000)

test.each(EXAMPLES.filter(({ needsDom }) => !needsDom))('$name runs', (example) =>
  runExample(example, jest.requireActual),
)

test.each(PAGES)('the links of %s lead to files', (page) => {
  const targets = [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]+)/g)].map(
    ([, target]) => target,
  )
  expect(targets.filter((target) => !existsSync(join(dirname(page), target)))).toEqual([])
})

test('docs/errors.md explains every error code', () => {
  const codes = (file, pattern) =>
    [...readFileSync(file, 'utf8').matchAll(pattern)].map(([, code]) => code).sort()
  expect(codes('docs/errors.md', /^\| `([A-Z_]+)`/gm)).toEqual(
    codes('src/errors.ts', /\| '([A-Z_]+)'/g),
  )
})
