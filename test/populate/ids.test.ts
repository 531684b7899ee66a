import 'fake-indexeddb/auto'
import { DBRef, EJSON, Long, ObjectId } from 'bson'
import { memoryAdapter } from 'hot-tree-cache'
import { ADAPTERS, newApp, newCache, onDisk, withCode } from '../support/caches'

const [ADA, BO, CY, TIDES, MOSS] = [...'abc12'].map((digit) => digit.repeat(24))
const oid = (hex) => new ObjectId(hex)
const names = (docs) => docs.map((doc) => doc?.name)
const relations = {
  books: { author: { ref: 'people' }, readers: { ref: 'people' } },
  people: { bookCount: { ref: 'books', foreignField: 'author', count: true } },
}
const DATABASE = {
  people: [
    { _id: oid(ADA), name: 'Ada' },
    { _id: oid(BO), name: 'Bo', boss: oid(ADA), jobs: [{ with: oid(CY) }] },
    { _id: oid(CY), name: 'Cy', boss: oid(BO), mentor: new DBRef('people', oid(ADA)) },
  ],
  books: [
    {
      _id: oid(TIDES),
      author: oid(ADA),
      readers: [oid(CY), oid(ADA), oid(BO)],
      editor: new DBRef('people', oid(BO), 'library'),
    },
  ],
}

describe.each([
  ['JSON.parse', JSON.parse],
  ['EJSON.parse', EJSON.parse],
])('extended JSON read by %s', (_name, parse) => {
  const sent = (value) => parse(EJSON.stringify(value))
  const filled = (cache = newCache({ relations })) =>
    cache.put('people', sent(DATABASE.people)).put('books', sent(DATABASE.books))

  async function expectJoined(cache) {
    const populate = ['editor readers', { path: 'author', populate: 'bookCount' }]
    const { author, editor, readers } = await cache.get(`books/${TIDES}`, { populate })
    expect(names([author, editor, ...readers])).toEqual(['Ada', 'Bo', 'Cy', 'Ada', 'Bo'])
    expect(author.bookCount).toBe(1)
    expect(await cache.get(`books/${TIDES}.editor.name`)).toBe('Bo')
    expect(await cache.get([{ books: oid(TIDES) }, 'author', 'name'])).toBe('Ada')
  }

  test('every spelling of an id names the same entity', () => {
    const cache = filled()
    for (const [age, id] of [BO, { $oid: BO }, oid(BO)].entries()) {
      cache.put({ people: id }, { _id: sent(oid(BO)), age }, { merge: true })
      expect(cache.getSync(`people/${BO}`)).toMatchObject({ name: 'Bo', age })
    }
    cache.remove({ people: oid(ADA) })
    expect(names(cache.getSync('people'))).toEqual(['Bo', 'Cy'])
  })

  test('a populated result is put back with the ids that it came with', async () => {
    const cache = filled()
    const book = await cache.get(`books/${TIDES}`, { populate: 'author readers editor' })
    expect(cache.depopulate(book)).toStrictEqual(sent(DATABASE.books[0]))
    cache.put(`books/${TIDES}`, { ...book, editor: { ...book.editor, age: 18 } })
    expect(cache.getSync('books')).toStrictEqual(sent(DATABASE.books))
    expect(cache.getSync(`people/${BO}.age`)).toBe(18)
  })

  test.each([
    [{ _id: BO }, ['Bo']],
    [{ _id: { $oid: BO } }, ['Bo']],
    [{ _id: { $in: [oid(ADA), CY] } }, ['Ada', 'Cy']],
    [{ _id: { $gte: oid(BO) } }, ['Bo', 'Cy']],
    [{ _id: { $ne: oid(BO) }, boss: null }, ['Ada']],
    [{ jobs: { $elemMatch: { with: oid(CY) } } }, ['Bo']],
    [{ jobs: [{ with: oid(CY) }] }, ['Bo']],
    [{ 'mentor.$id': oid(ADA) }, ['Cy']],
    [{ '_id.$oid': BO }, ['Bo']],
  ])('match %j', async (match, expected) => {
    const populate = { path: 'readers', match, sort: '_id' }
    expect(names((await filled().get(`books/${TIDES}`, { populate })).readers)).toEqual(expected)
  })

  test('fetchFunc and fetchMany are asked by hex, for each target once', async () => {
    const fetchFunc = jest.fn(async ([step]) =>
      sent(step.books ? DATABASE.books[0] : DATABASE.books),
    )
    const fetchMany = jest.fn(async () => sent(DATABASE.people))
    await expectJoined(newCache({ relations, fetchFunc, fetchMany }))
    expect(fetchFunc.mock.calls.map(([path]) => path)).toEqual([[{ books: TIDES }], ['books']])
    expect(fetchMany.mock.calls).toEqual([['people', [BO, CY, ADA], expect.anything()]])
  })

  test.each(ADAPTERS)('it lasts in %s, from the journal and compacted', async (_kind, adapter) => {
    const { start, restart } = newApp(adapter(), { relations, fetchFunc: undefined })
    let cache = filled(start())
    cache.put({ people: oid(BO) }, { age: 18 }, { merge: true })
    for (const step of ['flush', 'compact']) {
      await cache[step]()
      expect(cache.errors).toEqual([])
      await expectJoined((cache = await restart(cache)))
      expect(cache.getSync('books')).toEqual(JSON.parse(EJSON.stringify(DATABASE.books)))
      expect(cache.getSync('people').map(({ age }) => age)).toEqual([undefined, 18, undefined])
    }
  })
})

test('a BigInt is its digits, also in a match', async () => {
  const big = 2n ** 60n
  const people = [
    { _id: big, name: 'Ada' },
    { _id: 7n, name: 'Bo' },
    { _id: 8, name: 'Cy' },
  ]
  const cache = newCache({ relations }).put('people', people)
  cache.put('books/1', { readers: [`${big}`, 7, 8n] })
  const matching = async (_id) =>
    names((await cache.get('books/1', { populate: { path: 'readers', match: { _id } } })).readers)
  expect(await matching({ $in: [`${big}`, 7, 8n] })).toEqual(['Ada', 'Bo', 'Cy'])
  expect(await matching(7)).toEqual(['Bo'])
  expect(cache.getSync(`people/${big}.name`)).toBe('Ada')
})

test('a path may still name the text inside {$oid}', async () => {
  const cache = newCache().put(`people/${ADA}`, { name: 'Ada', boss: { $oid: BO } })
  const spec = { path: 'by.$oid', model: 'people', select: 'boss.$oid -_id' }
  expect(await cache.populate({ by: { $oid: ADA } }, spec)).toEqual({
    by: { $oid: { boss: { $oid: BO } } },
  })
})

describe.each([
  ['the Long object', Long.fromNumber(5)],
  ['the object {$numberLong}', { $numberLong: '5' }],
])('%s is named as no id', (what, id) => {
  const refusal = (code) => withCode(code, { message: expect.stringContaining(what) })

  test('in a path, in an entity and at a relation', () => {
    const cache = newCache({ relations })
    expect(() => cache.getSync({ people: id })).toThrow(refusal('INVALID_PATH'))
    expect(() => cache.put('people/5', { _id: id })).toThrow(refusal('ID_MISMATCH'))
    expect(() => cache.put('books/1', { author: id })).toThrow(refusal('ID_MISMATCH'))
  })

  test.each([
    ['books', { author: id }, { path: 'author' }],
    ['books', { editor: { $ref: 'people', $id: id } }, { path: 'editor' }],
    ['books', { editor: new DBRef('people', id as never) }, { path: 'editor' }],
    ['people', { _id: id }, { path: 'bookCount' }],
  ])('when %s %j is populated', async (collection, doc, spec) => {
    const cache = newCache({ relations }).put('books', [])
    await expect(cache.populate(doc, spec, { collection })).rejects.toEqual(refusal('ID_MISMATCH'))
  })

  test('in an answer of fetchMany', async () => {
    const cache = newCache({ relations, fetchMany: async () => [{ _id: id }] })
    const read = cache.put('books/1', { author: 5 }).get('books/1', { populate: 'author' })
    await expect(read).rejects.toEqual(refusal('FETCH_FAILED'))
  })
})

test('what 0.1.0 stored with {$oid} ids, which it took for no ids, is found by hex', async () => {
  // The records are as that release wrote them: pages without ids, and changes by position.
  const storage = memoryAdapter()
  const stamp = { at: 0, expiry: Infinity }
  const lists = {
    people: [
      { _id: { $oid: ADA }, name: 'Ada' },
      { _id: { $oid: BO }, name: 'Bo' },
    ],
    books: [{ _id: { $oid: TIDES }, author: { $oid: ADA } }],
  }
  const journal = {
    people: [
      ...[3, 'set', [{ key: 'people', index: 1 }, { key: 'name' }], 'Bo B.', stamp, 3],
      ...[4, 'append', [{ key: 'people' }], { _id: { $oid: CY }, name: 'Cy' }, stamp, 1],
      ...[6, 'set', ADA, { name: 'Ada L.' }, stamp, 1],
    ],
    books: [
      5,
      'append',
      [{ key: 'books' }],
      { _id: { $oid: MOSS }, author: { $oid: CY } },
      stamp,
      1,
    ],
  }
  await onDisk(storage, async (disk) => {
    await disk.put('state', 'store', { format: 1, version: 0, id: 'old', clears: 0, folded: 0 })
    for (const [collection, list] of Object.entries(lists)) {
      const bytes = 120
      const head = { kind: 'whole', pages: [0], stamp, flags: 0, bytes, folded: 0 }
      await disk.put('state', `collection:${collection}`, { ...head, writers: [], absences: [] })
      await disk.put('collections', [collection, 0], { values: [list], keys: undefined })
      await disk.put('metadata', [collection, 0], { ids: [undefined], marks: [stamp], bytes })
      await disk.add({ collection, writer: 'old', clears: 0, bytes, changes: journal[collection] })
    }
  })

  const { start, restart } = newApp(storage, { relations, fetchFunc: undefined })
  let cache = start()
  for (let round = 0; round < 2; round++) {
    expect(await cache.get(`people/${BO}.name`)).toBe('Bo B.')
    const books = await cache.get('books', { populate: 'author' })
    expect(names(books.map(({ author }) => author))).toEqual(['Ada L.', 'Cy'])
    expect(names(await cache.get('people'))).toEqual(['Ada L.', 'Bo B.', 'Cy'])
    await cache.compact()
    expect(cache.errors).toEqual([])
    cache = await restart(cache)
  }
})
