import { parse } from 'node:querystring'
import { newCache, ref, withCode } from '../support/caches'

const PEOPLE = [
  { _id: 1, name: 'Ada', age: 36, town: 'Oslo', pals: [2, 3] },
  { _id: 2, name: 'Bo', age: 17, town: 'Rome', pals: [1] },
  { _id: 3, name: 'Cy', age: 52, town: 'Rome', pals: [] },
]
const [ADA, BO, CY] = PEOPLE
const SHOPS = [{ _id: 1, name: 'North' }]
const LOANS = [
  { _id: 1, book: 1, days: 30, late: true, by: 1 },
  { _id: 2, book: 1, days: 10, late: false, by: 2 },
  { _id: 3, book: 1, days: 20, late: false, by: 3 },
  { _id: 4, book: 2, days: 5, late: false, by: 1 },
]
const [LONG, SHORT, MIDDLE] = LOANS
const person = { ref: 'people' }
const loans = { ref: 'loans', localField: '_id', foreignField: 'book' }
const locals = { ref: 'people', localField: 'city', foreignField: 'town' }
const writer = { ref: 'people', foreignField: '_id', justOne: true }
const mapOf = (fields) => new Map(Object.entries(fields))

function withBook(book, relations = {}, people: object[] = PEOPLE) {
  const all = { books: relations, people: { pals: person }, loans: { by: person } }
  return newCache({ relations: all })
    .put('people', people)
    .put('shops', SHOPS)
    .put('loans', LOANS)
    .put('books/1', book)
}
const read = (cache, populate) => cache.get('books/1', { populate })
const stored = (cache) => cache.getSync('books/1', { populate: false })

// A name, a book, its relations, a spec, and the fields that the spec changes.
// prettier-ignore
const SHAPES: [string, object, object, unknown, object][] = [
  ['an empty spec', { by: 1 }, { by: person }, '', {}],
  ['a list of paths', { by: 1, to: 2 }, {}, { path: ['by', 'to'], model: 'people' }, { by: ADA, to: BO }],
  ['justOne on an array of one', { at: { by: [3] } }, {}, { path: 'at.by', model: 'people', justOne: true }, { at: { by: CY } }],
  ['justOne: false on one id', { by: 1 }, { by: person }, { path: 'by', justOne: false }, { by: [ADA] }],
  ['lean, with a missing target', { parts: [{ notes: [{ by: 2 }, { by: 8 }] }] }, {}, { path: 'parts.notes.by', model: 'people', options: { lean: true } }, { parts: [{ notes: [{ by: BO }, { by: null }] }] }],
  ['null among subdocuments', { notes: [null, 'text', { by: 1 }] }, { 'notes.by': person }, 'notes.by', { notes: [null, 'text', { by: ADA }] }],
  ['a select declared with the ref', { by: 2 }, { by: { ...person, populate: { select: 'age' } } }, 'by', { by: { _id: 2, age: 17 } }],
  ['a plus in select', {}, { loans }, { path: 'loans', select: '+days' }, { loans: [LONG, SHORT, MIDDLE] }],
  ['sort beside path', { by: [1, 3] }, { by: person }, { path: 'by', sort: [['age', 'desc']] }, { by: [CY, ADA] }],
  ['an index into subdocuments', { notes: [{ by: 1 }, { by: 2 }] }, { 'notes.by': person }, 'notes.1.by', { notes: [{ by: 1 }, { by: BO }] }],
  ['an index into ids', { by: [1, 2] }, { by: person }, 'by.1', { by: [1, BO] }],
  ['indexes with refPath', { parts: [{ links: [{ kind: 'people', to: 1 }, { kind: 'shops', to: 1 }] }] }, { 'parts.links.to': { refPath: 'parts.links.kind' } }, 'parts.0.links.1.to', { parts: [{ links: [{ kind: 'people', to: 1 }, { kind: 'shops', to: SHOPS[0] }] }] }],
  ['refPath through $*', { links: mapOf({ a: { kind: 'people', to: 1 }, b: { kind: 'shops', to: 1 } }) }, { 'links.$*.to': { refPath: 'links.$*.kind' } }, 'links.$*.to', { links: mapOf({ a: { kind: 'people', to: ADA }, b: { kind: 'shops', to: SHOPS[0] } }) }],
  ['refPath with a gap in its names', { kinds: ['shops', null], to: [1, 1] }, { to: { refPath: 'kinds' } }, 'to', { to: [SHOPS[0], 1] }],
  ['refPath over arrays of arrays', { kinds: [['people', 'shops'], ['people']], to: [[1, 1], [2]] }, { to: { refPath: 'kinds' } }, 'to', { to: [[ADA, SHOPS[0]], [BO]] }],
  ['arrays of arrays', { teams: [[1, 2], [], [3]] }, { teams: person }, 'teams', { teams: [[ADA, BO], [], [CY]] }],
  ['arrays of arrays of subdocuments', { grid: [[{ by: 1 }], [{ by: 2 }]] }, { 'grid.by': person }, 'grid.by', { grid: [[{ by: ADA }], [{ by: BO }]] }],
  ['a Map named without $*', { roles: mapOf({ a: 1, b: [2], c: 8 }) }, {}, { path: 'roles', model: 'people' }, { roles: mapOf({ a: ADA, b: [BO], c: null }) }],
  ['a Map declared without $*', { roles: mapOf({ a: 1 }) }, { roles: person }, 'roles', { roles: mapOf({ a: ADA }) }],
  ['an object declared with $*', { roles: { a: 1 } }, { 'roles.$*': person }, 'roles', { roles: { a: ADA } }],
  ['a nested spec below a plain object', { cover: { by: 3 } }, { 'cover.by': person }, { path: 'cover', populate: 'by' }, { cover: { by: CY } }],
  ['a path and one below it', { by: 2 }, { by: person }, 'by by.pals', { by: { ...BO, pals: [ADA] } }],
  ['foreignField on an ordinary field', { city: 'Rome' }, {}, { path: 'city', model: 'people', foreignField: 'town', select: 'name' }, { city: { _id: 2, name: 'Bo' } }],
  ['foreignField on an ordinary array', { cities: ['Rome', 'Oslo'] }, {}, { path: 'cities', model: 'people', foreignField: 'town' }, { cities: [BO, CY, ADA] }],
  ['options.match on a virtual', { city: 'Rome' }, { fans: { ...locals, options: { match: { name: /^c/i } } } }, 'fans', { fans: [CY] }],
  ['match before options.match', { city: 'Rome' }, { fans: { ...locals, match: { age: 17 }, options: { match: { age: 52 } } } }, 'fans', { fans: [BO] }],
  ['a match function in place of the declared match', {}, { loans: { ...loans, match: { late: false } } }, { path: 'loans', match: () => ({ days: { $gt: 10 } }) }, { loans: [LONG, MIDDLE] }],
  ['a match function on top of the declared match', {}, { loans: { ...loans, match: { late: false } } }, { path: 'loans', match: (_, { options }) => ({ ...options.match, days: { $gt: 10 } }) }, { loans: [MIDDLE] }],
  ['a match without a prototype', { city: 'Rome' }, { fans: locals }, { path: 'fans', match: parse('name=Cy') }, { fans: [CY] }],
  ['operators without a prototype', { city: 'Rome' }, { fans: locals }, { path: 'fans', match: { name: parse('$in=Bo&$in=Di') } }, { fans: [BO] }],
  ['sort, skip and limit on a virtual', {}, { loans: { ...loans, sort: 'days', skip: 1, limit: 1 } }, 'loans', { loans: [MIDDLE] }],
  ['a limit below the declared perDocumentLimit', {}, { loans: { ...loans, perDocumentLimit: 2 } }, { path: 'loans', limit: 1 }, { loans: [LONG] }],
  ['a count with a limit', {}, { loans: { ...loans, count: true, limit: 1 } }, 'loans', { loans: 3 }],
  ['a declared nested spec beside a given one', {}, { loan: { ...loans, justOne: true, options: { populate: 'by' } } }, { path: 'loan', populate: { path: 'book', model: 'shops' } }, { loan: { ...LONG, by: ADA, book: SHOPS[0] } }],
  ['a nested virtual fed by the entity', { city: 'Oslo', stats: {} }, { 'stats.fans': locals }, 'stats.fans', { stats: { fans: [ADA] } }],
  ['a nested virtual whose object is missing', { city: 'Oslo' }, { 'stats.fans': locals }, 'stats.fans', { stats: { fans: [ADA] } }],
  ['join fields as functions', { pen: 'Cy' }, { fans: { ...person, localField: (book) => (book.pen ? 'pen' : 'by'), foreignField() { return this.pen ? 'name' : '_id' } } }, 'fans', { fans: [CY] }],
  ['a compound key', { city: 'Rome', level: 52 }, { fans: { ...person, localField: ['city', 'level'], foreignField: ['town', 'age'] } }, 'fans', { fans: [CY] }],
  ['a virtual in subdocuments, by its full path', { notes: [{ by: 1 }, { by: 2 }, {}] }, { 'notes.who': { ...writer, localField: 'notes.by' } }, 'notes.who', { notes: [{ by: 1, who: ADA }, { by: 2, who: BO }, { who: null }] }],
  ['a count in subdocuments, by a relative path', { stops: [{ city: 'Rome' }, { city: 'Bern' }] }, { 'stops.n': { ...locals, count: true } }, 'stops.n', { stops: [{ city: 'Rome', n: 2 }, { city: 'Bern', n: 0 }] }],
  ['a virtual in the entries of a Map', { notes: mapOf({ a: { by: 3 } }) }, { 'notes.$*.who': { ...writer, localField: 'notes.$*.by' } }, 'notes.$*.who', { notes: mapOf({ a: { by: 3, who: CY } }) }],
  ['localField through $*', { roles: { a: 3, b: 1, c: 3 } }, { all: { ...person, localField: 'roles.$*', foreignField: '_id' } }, 'all', { all: [ADA, CY] }],
  ['localField at a Map', { roles: mapOf({ a: 2 }) }, { all: { ...person, localField: 'roles', foreignField: '_id' } }, 'all', { all: [BO] }],
]

describe.each(SHAPES)('%s', (_name, book, relations, spec, changes) => {
  const before = { _id: 1, ...book }

  test('is populated, and depopulated again', async () => {
    const cache = withBook(book, relations)
    const result = await read(cache, spec)
    expect(result).toEqual({ ...before, ...changes })
    expect(cache.getSync('books/1', { populate: spec })).toEqual(result)
    expect(cache.depopulate(result)).toStrictEqual(before)
    expect(await cache.populate(result, spec, { collection: 'books' })).toEqual(result)
  })

  test('is put back as it was stored, also as a spread copy', async () => {
    const cache = withBook(book, relations)
    cache.put('books/1', await read(cache, spec))
    expect(stored(cache)).toStrictEqual(before)
    cache.put('books/1', { ...(await read(cache, spec)), title: 'Ebb' })
    expect(stored(cache)).toStrictEqual({ ...before, title: 'Ebb' })
    expect(cache.getSync('people')).toEqual(PEOPLE)
  })
})

describe('specs that cut an array', () => {
  test.each([
    [{ justOne: true }, CY],
    [{ limit: 1, sort: { age: 1 } }, [BO]],
    [{ options: { limit: '1', skip: '1' } }, [BO]],
  ])('%j cannot be put back until it is depopulated', async (options, by) => {
    const cache = withBook({ by: [3, 2] }, { by: person })
    const book = await read(cache, { path: 'by', ...options })
    expect(book.by).toEqual(by)
    expect(() => cache.put('books/1', book)).toThrow(withCode('INCOMPLETE_ARRAY'))
    expect(cache.depopulate(book, 'by').by).toEqual([3, 2])
  })

  test('a missing target in an inner array', async () => {
    const cache = withBook({ teams: [[1], [8, 2]] }, { teams: person })
    const book = await read(cache, 'teams')
    expect(book.teams).toEqual([[ADA], [BO]])
    expect(() => cache.put('books/1', book)).toThrow(withCode('INCOMPLETE_ARRAY'))
  })
})

describe('edits of a result', () => {
  test.each([[{ teams: person }], [{}]])('in an inner array are stored, with %j', async (links) => {
    const cache = withBook({ teams: [[1], [2, 3]] }, links)
    const book = await read(cache, { path: 'teams', model: 'people' })
    book.teams[0].push(3)
    cache.put('books/1', book)
    expect(stored(cache).teams).toEqual([
      [1, 3],
      [2, 3],
    ])
    cache.put('books/1.teams', [book.teams[1].slice(1)])
    expect(stored(cache).teams).toEqual([[3]])
  })

  test('in an object that was made for a virtual are kept', async () => {
    const cache = withBook({ city: 'Oslo' }, { 'stats.fans': locals })
    const book = await read(cache, 'stats.fans')
    book.stats.views = 4
    expect(cache.depopulate(book).stats).toStrictEqual({ views: 4 })
    expect(stored(cache.put('books/1', book)).stats).toStrictEqual({ views: 4 })
  })

  test('a copy of an array that was joined by its values keeps those values', async () => {
    const cache = withBook({ cities: ['Oslo'] })
    const book = await read(cache, { path: 'cities', model: 'people', foreignField: 'town' })
    cache.put('books/1', { ...book, cities: [...book.cities] })
    expect(stored(cache).cities).toEqual(['Oslo'])
  })
})

test('populated and depopulate take indexes, and a Map without $*', async () => {
  const cache = withBook({ notes: [{ by: 1 }, { by: 2 }], to: [2, 3], roles: mapOf({ a: 3 }) })
  const book = await read(cache, { path: 'notes.by to roles', model: 'people' })
  const refs = ['notes.1.by', 'to.1', 'roles'].map((path) => cache.populated(book, path))
  expect(refs).toEqual([2, 3, [3]])
  expect(cache.depopulate(book, 'notes.1.by to.1 roles')).toEqual({
    ...stored(cache),
    notes: [{ by: ADA }, { by: 2 }],
  })
})

test('parents that spell one ref differently each get their own spelling back', async () => {
  const by = [ref('people/1'), { $ref: 'people', $id: 1 }, 1, '1', 1n]
  const cache = withBook({ notes: by.map((each) => ({ by: each })) }, { 'notes.by': person })
  expect(cache.depopulate(await read(cache, 'notes.by'))).toStrictEqual(stored(cache))
})

test('clone gives each parent a copy of its own', async () => {
  const cache = withBook({ notes: [{ by: 1 }, { by: 1 }] }, { 'notes.by': person })
  const { notes } = await read(cache, { path: 'notes.by', options: { clone: true } })
  notes[0].by.pals.pop()
  expect([notes[1].by.pals.length, cache.getSync('people/1.pals').length]).toEqual([2, 2])
})

test('a dotted path goes on inside a field that is populated already', async () => {
  const cache = withBook({ by: 1 }, { by: person })
  const spec = { path: 'by.pals', options: { limit: 1 } }
  const book = await cache.populate(await read(cache, 'by'), spec, { collection: 'books' })
  expect(book.by.pals).toEqual([BO])
  expect(cache.depopulate(book)).toEqual(stored(cache))
})

test('forceRepopulate: false leaves what is populated', async () => {
  const cache = withBook({ by: 1 }, { by: person })
  const book = await read(cache, 'by')
  cache.put('people/1.age', 37)
  const again = (forceRepopulate) =>
    cache.populate(book, { path: 'by', forceRepopulate }, { collection: 'books' })
  expect([(await again(false)).by.age, (await again(true)).by.age]).toEqual([36, 37])
})

test('$elemMatch is about the element that holds the foreign field', async () => {
  const shelf = (_id, ...copies) => ({ _id, copies })
  const people = [
    shelf(1, { book: 1, signed: false }, { book: 2, signed: true }),
    shelf(2, { book: 1, signed: true }),
  ]
  const cache = withBook({}, { owners: { ...person, foreignField: 'copies.book' } }, people)
  const match = { copies: { $elemMatch: { signed: true } } }
  expect((await read(cache, { path: 'owners', match })).owners).toEqual([people[1]])
})

test('match, select, sort and foreignField see into a Map of the targets', async () => {
  const people = [3, 5, 4].map((fr, _id) => ({ _id, skills: mapOf({ fr, de: 1 }) }))
  const cache = withBook({}, { able: { ...person, foreignField: 'skills.$*' } }, people)
  const spec = { match: { 'skills.fr': { $gt: 3 } }, select: 'skills.fr -_id', sort: 'skills.fr' }
  expect((await read(cache, { path: 'able', ...spec })).able).toEqual(
    [4, 5].map((fr) => ({ skills: mapOf({ fr }) })),
  )
})

test('select takes $*, and field names with a dollar sign', async () => {
  const people = [{ _id: 1, $schema: 'v1', jobs: { a: { pay: 1, at: 'x' } }, age: 3 }]
  const cache = withBook({ by: 1 }, { by: person }, people)
  const { by } = await read(cache, { path: 'by', select: '$schema jobs.$*.pay' })
  expect(by).toEqual({ _id: 1, $schema: 'v1', jobs: { a: { pay: 1 } } })
})

test('a virtual in a spec joins by the id, also over documents that are there', async () => {
  const cache = withBook({ loans: [{ _id: 4 }] })
  const book = await read(cache, { path: 'loans', model: 'loans', foreignField: 'book' })
  expect(book.loans).toEqual([LONG, SHORT, MIDDLE])
})

test('a relation that populates itself follows a chain, and is refused on a cycle', async () => {
  const next = { ref: 'books', foreignField: 'after', justOne: true, options: { populate: 'next' } }
  const cache = withBook({}, { next }).put('books/2', { after: 1 }).put('books/3', { after: 2 })
  expect((await read(cache, 'next')).next.next).toEqual({ _id: 3, after: 2, next: null })
  cache.put('books/1.after', 3)
  await expect(read(cache, 'next')).rejects.toEqual(withCode('INVALID_POPULATE'))
})

test('relations that populate each other are refused on a cycle before they multiply', async () => {
  const link = { ref: 'books', populate: 'next last' }
  const cache = withBook({ next: 1, last: 1 }, { next: link, last: link })
  await expect(read(cache, 'next')).rejects.toThrow('use autopopulate')
})

test.each([
  [{ populate: 'pels' }, 'by.pels'],
  [{ path: 'by.pals' }, 'use a nested populate'],
  [{ options: { collation: { locale: 'en' } } }, 'Intl.Collator'],
  [{ connection: {} }, '{cache, collection}'],
  [{ options: { lean: { transform() {} } } }, 'write transform'],
  [{ select: { pals: { $slice: 1 } } }, 'do that in transform'],
  [{ match: { age: { $type: 16 } } }, '$type must be'],
  [{ match: { $expr: { $gt: ['$age', 1] } } }, 'query operators'],
  [{ match: new URLSearchParams('age=1') }, 'a query object'],
  [{ ref: true }, 'give a string'],
  [{ refPath: (_book, path) => path.replace('by', 'kind') }, '(holder, entity)'],
  [{ localField: ['a', 'b'], foreignField: 'a' }, 'the same number'],
])('%j is refused with what to write', async (options, mend) => {
  await expect(
    read(withBook({ by: 1 }, { by: person }), { path: 'by', ...options }),
  ).rejects.toEqual(withCode('INVALID_POPULATE', { message: expect.stringContaining(mend) }))
})

test('autopopulate as a function is refused', () => {
  const relations = { books: { by: { ...person, autopopulate: () => ({ select: 'name' }) } } }
  expect(() => newCache({ relations })).toThrow('true or options')
})
