import 'fake-indexeddb/auto'
import { existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { EXAMPLES, PAGES, runExample } from '../support/doc-examples'
import { typeErrors } from '../support/type-check'
import { installBackend } from './backend'

beforeEach(() => {
  globalThis.indexedDB = new IDBFactory()
  installBackend()
})

test('every example compiles', () => {
  // The files of the guide's app import each other, so they have to be on a disk.
  const folder = mkdtempSync(join(tmpdir(), 'doc-examples-'))
  try {
    symlinkSync(resolve('node_modules'), join(folder, 'node_modules'), 'junction')
    const files = EXAMPLES.map(({ name, file, language, code }) => {
      const path = join(folder, `${file ?? name.replace(/\W/g, '-')}.${language}`)
      writeFileSync(path, code)
      return path
    })
    expect(files.length).toBeGreaterThan(15)
    expect(typeErrors({}, [...files, resolve('examples/key-value-adapter.ts')])).toEqual([])
  } finally {
    rmSync(folder, { recursive: true })
  }
}, 120_000)

test.each(EXAMPLES.filter(({ needsDom, file }) => !needsDom && !file))('$name runs', (example) =>
  runExample(example, jest.requireActual),
)

test.each(PAGES)('the links of %s lead to files', (page) => {
  const targets = [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]+)/g)].map(
    ([, target]) => target,
  )
  expect(targets.filter((target) => !existsSync(join(dirname(page), target)))).toEqual([])
})

test.each(PAGES)('the links of %s lead to headings', (page) => {
  const anchorsOf = (file) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.+)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = [
    ...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#([^)]+)/g),
  ].filter(
    ([, file, anchor]) => !anchorsOf(file ? join(dirname(page), file) : page).includes(anchor),
  )
  expect(broken.map(([link]) => link)).toEqual([])
})

test('docs/errors.md explains every error code', () => {
  const codes = (file, pattern) =>
    [...readFileSync(file, 'utf8').matchAll(pattern)].map(([, code]) => code).sort()
  expect(codes('docs/errors.md', /^\| `([A-Z_]+)`/gm)).toEqual(
    codes('src/base/errors.ts', /\| '([A-Z_]+)'/g),
  )
})
