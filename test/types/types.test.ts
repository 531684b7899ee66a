import { join } from 'node:path'
import { typeErrors } from '../support/type-check'

test('values are inferred from literal paths, and wrong ones do not compile', () => {
  expect(typeErrors({}, [join(__dirname, 'expectations.ts')])).toEqual([])
}, 120_000)

test('a literal populate spec gives the populated type', () => {
  expect(typeErrors({}, [join(__dirname, 'populated.ts')])).toEqual([])
}, 120_000)

test('views, synced sets, pushed rows and from are typed, and wrong options do not compile', () => {
  expect(typeErrors({}, [join(__dirname, 'lists.ts')])).toEqual([])
}, 120_000)

test('actions, show and files are typed, and a misspelt collection does not compile', () => {
  expect(typeErrors({}, [join(__dirname, 'writes.ts')])).toEqual([])
}, 120_000)

test('a write takes any path that may be right, also in a generic wrapper', () => {
  expect(typeErrors({}, [join(__dirname, 'write-paths.ts')])).toEqual([])
}, 120_000)

test('a schema of 50 collections with cycles is typed through, without reaching a limit', () => {
  const all = Array.from({ length: 50 }, (_, n) => n)
  const source = `import { PopulatingCache, type Ref, type RefId } from 'hot-tree-cache'
    ${all.map((n) => `interface E${n} { id: number; n: ${n}; next: RefId<E${(n + 1) % 50}>; far: Ref<E${(n + 7) % 50}>[] }`).join('\n')}
    const cache = new PopulatingCache<{ ${all.map((n) => `c${n}: E${n}[]`)} }>()
    const populate = { path: 'next', populate: { path: 'far', populate: 'next' } } as const
    ${all.map((n) => `const p${n}: ${(n + 9) % 50} | undefined = cache.getSync('c${n}/1', { populate })?.next?.far[0].next?.n`).join('\n')}
    ${all.map((n) => `const q${n}: ${(n + 8) % 50} | undefined = cache.getSync('c${n}/1.next.far[0].n')`).join('\n')}`
  expect(typeErrors({ [join(__dirname, 'fifty.ts')]: source })).toEqual([])
}, 120_000)
