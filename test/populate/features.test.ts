import 'fake-indexeddb/auto'
import { fakeIndexedDb, newCache, ref, withCode } from '../support/caches'
import { library, libraryApp, names, RELATIONS } from '../support/library'

describe.each(['warm', 'restarted offline past the TTL'])('%s', (state) => {
  async function setUp(options = {}) {
    const app = await libraryApp(fakeIndexedDb(), options)
    if (state === 'warm') return app.cache
    await app.cache.close()
    app.backend.isDown = true
    app.clock.advance(1e6)
    return app.start()
  }
  let cache
  const get = (path, populate, options = {}) => cache.get(path, { populate, ...options })
  const stored = (path) => cache.peek(path, { populate: false }).data
  beforeEach(async () => (cache = await setUp()))

  describe('paths', () => {
    test('ids and refs, single and in arrays, several at once', async () => {
      const book = await get('books/10', 'author readers')
      const review = await get('reviews/r', ['by', { path: 'likes' }])
      expect(names([book.author, ...book.readers])).toEqual(['Ada', 'Cy', 'Ada', 'Bo'])
      expect(names([review.by, ...review.likes])).toEqual(['Ada', 'Bo', 'Cy'])
      expect(stored('reviews')).toEqual(library().reviews)
    })

    test('through arrays, Maps and objects', async () => {
      const book = await get('books/10', 'notes.by roles.$* editions.$*.editor')
      const found = [
        ...book.notes.map(({ by }) => by),
        book.roles.get('editor'),
        book.editions.first.editor,
      ]
      expect(names(found)).toEqual(['Bo', 'Cy', 'Bo', 'Cy'])
      expect([stored('books/10').roles.get('editor'), stored('books/10.notes')]).toEqual([
        2,
        library().books[0].notes,
      ])
    })

    test('from a part of an entity, and from a list of links', async () => {
      expect((await get('books/10.notes', 'by'))[0].by.name).toBe('Bo')
      expect(names((await get('reviews/r.likes', 'friends'))[0].friends)).toEqual(['Ada', 'Cy'])
      expect(names((await get('books/11.readers', 'friends'))[1].friends)).toEqual(['Cy'])
    })

    test('the last spec for a path wins', async () => {
      const book = await get('books/10', [
        { path: 'author', select: 'name' },
        { path: 'author', select: 'age' },
      ])
      expect(book.author).toEqual({ _id: 1, age: 36 })
    })

    test('a plain path crosses a relation, for reads and writes', async () => {
      const paths = [
        'books/10.author.name',
        'books/10.readers[0].name',
        'books/10.links[1].item.name',
      ]
      expect(await Promise.all(paths.map((path) => cache.get(path)))).toEqual([
        'Ada',
        'Cy',
        'North',
      ])
      cache.put('books/10.author.age', 37)
      expect([stored('people/1.age'), stored('books/10.author')]).toEqual([37, 1])
    })
  })

  test.each([
    ['name -_id', { name: 'Ada' }],
    [['name', 'address.city'], { _id: 1, name: 'Ada', address: { city: 'Oslo' } }],
    [{ age: 1 }, { _id: 1, age: 36 }],
    ['_id', { _id: 1 }],
    ['-friends -club -age -address.zip', { _id: 1, name: 'Ada', address: { city: 'Oslo' } }],
    [
      { _id: 0, friends: 0, club: false, address: 0 },
      { name: 'Ada', age: 36 },
    ],
  ])('select %j', async (select, author) => {
    expect((await get('books/10', { path: 'author', select })).author).toStrictEqual(author)
  })

  test('match filters arrays and makes a single target null', async () => {
    const match = { age: { $gte: 40 } }
    const book = await get('books/10', { path: 'author readers', match, select: 'name' })
    expect([book.author, names(book.readers)]).toEqual([null, ['Cy']])
    const notAuthor = await get('books/10', {
      path: 'readers',
      match: (book) => ({ _id: { $ne: book.author } }),
    })
    expect(names(notAuthor.readers)).toEqual(['Cy', 'Bo'])
  })

  test.each([
    [
      { options: { sort: '-age' } },
      [
        ['Cy', 'Ada', 'Bo'],
        ['Cy', 'Bo'],
      ],
    ],
    [{ options: { sort: { club: 'desc', name: -1 }, skip: 1 } }, [['Bo', 'Ada'], ['Bo']]],
    [
      { options: { limit: 2 } },
      [
        ['Cy', 'Ada'],
        ['Bo', 'Cy'],
      ],
    ],
    [{ perDocumentLimit: 1 }, [['Cy'], ['Bo']]],
  ])('%j applies per parent', async (options, expected) => {
    const books = await get('books', { path: 'readers', ...options })
    expect(books.slice(0, 2).map(({ readers }) => names(readers))).toEqual(expected)
  })

  test('a missing target is null, and dropped from arrays unless retained', async () => {
    const book = await get('books/12', 'author readers')
    expect([book.author, names(book.readers), (await get('reviews/s', 'by')).by]).toEqual([
      null,
      ['Ada'],
      null,
    ])
    const retained = await get('books/12', { path: 'readers', options: { retainNullValues: true } })
    expect(names(retained.readers)).toEqual([null, 'Ada'])
  })

  test('a target that cannot be reached never passes for missing', async () => {
    const fetchFunc = () => Promise.reject(new TypeError('offline'))
    cache.put('books/13', { author: 77, readers: [77, 1] })
    await expect(get('books/13', 'author', { fetchFunc })).rejects.toThrow('offline')
    await expect(get('books/13', 'author', { callBackend: -1 })).rejects.toEqual(
      withCode('UNRESOLVED_REF', { path: 'people/77' }),
    )
    const kept = await get('books/13', 'author readers', { fetchFunc, keepUnresolved: true })
    expect([kept.author, kept.readers[0], kept.readers[1].name]).toEqual([77, 77, 'Ada'])
  })

  test('several levels, through cycles', async () => {
    const ada = await get('people/1', {
      path: 'friends',
      populate: { path: 'friends', populate: 'friends' },
    })
    expect(ada.friends[0].friends.map(({ friends }) => names(friends))).toEqual([['Bo'], ['Cy']])
  })

  test('the target by refPath, by functions, by model and in another cache', async () => {
    expect(names((await get('books/10', 'links.item')).links.map(({ item }) => item))).toEqual([
      'Bo',
      'North',
    ])
    const other = newCache().put('staff/1', { name: 'Elsewhere' })
    const doc = { id: 1, kind: 'people' }
    const targets = await Promise.all(
      [
        { model: 'people' },
        { refPath: 'kind' },
        { refPath: () => 'kind' },
        {
          ref: function () {
            return this.kind
          },
        },
        { model: { cache: other, collection: 'staff' } },
      ].map(async (how) => (await cache.populate(doc, { path: 'id', ...how })).id),
    )
    expect(names(targets)).toEqual(['Ada', 'Ada', 'Ada', 'Ada', 'Elsewhere'])
  })

  test('virtuals: by id, array, ref and name; count, justOne and match', async () => {
    const titles = (books) => books.map(({ title }) => title)
    const [ada, bo] = await get('people', 'books reading bookCount firstBook recent')
    expect([ada.books, ada.reading, ada.recent].map(titles)).toEqual([
      ['Tides', 'Moss'],
      ['Tides', 'Orphan'],
      ['Tides'],
    ])
    expect([ada.bookCount, ada.firstBook.title, bo.books, bo.bookCount, bo.firstBook]).toEqual([
      2,
      'Moss',
      [],
      0,
      null,
    ])
    expect((await get('clubs', 'members')).map(({ members }) => names(members))).toEqual([
      ['Ada', 'Bo'],
      [],
    ])

    const recent = async (match) =>
      titles((await get('people/1', { path: 'recent', match })).recent)
    expect(await recent({})).toEqual(['Tides', 'Moss'])
    expect(await recent((_person, relation) => ({ ...relation.match, title: 'Moss' }))).toEqual([])
    const inline = { path: 'liked', model: 'reviews', foreignField: 'likes', select: 'text' }
    expect((await get('people/3', inline)).liked).toEqual([{ _id: 'r', text: 'fine' }])
  })

  test('transform gets each target, or null, and its id', async () => {
    const book = await get('books/12', {
      path: 'author readers',
      transform: (doc, id) => doc?.name ?? `no ${id}`,
    })
    expect([book.author, book.readers]).toEqual(['no 404', ['no 404', 'Ada']])
  })

  test('autopopulate stops at a cycle and at maxDepth', async () => {
    cache = await setUp({
      relations: { ...RELATIONS, people: { friends: { ref: 'people', autopopulate: true } } },
    })
    const ada = await cache.get('people/1')
    expect(ada.friends[0].friends).toEqual([1, { ...library().people[2], friends: [3] }])
    expect((await cache.get('people/1', { maxDepth: 1 })).friends[0].friends).toEqual([1, 3])
    expect((await get('books/10', 'author')).author.friends[0].name).toBe('Bo')
    expect((await get('people/1', false)).friends).toEqual([2])
  })

  test('existing documents, one or many', async () => {
    const docs = [{ author: 2 }, { author: 3 }]
    expect(
      names(
        (await cache.populate(docs, 'author', { collection: 'books' })).map(({ author }) => author),
      ),
    ).toEqual(['Bo', 'Cy'])
    const again = await cache.populate(await get('books/10', 'author'), 'readers', {
      collection: 'books',
    })
    expect([again.author.name, again.readers[0].name, docs[0].author]).toEqual(['Ada', 'Cy', 2])
  })

  test("populating-cache's form finds a name at any depth, and refs in arrays", async () => {
    const value = [
      {
        by: ref('people/1'),
        other: ref('people/1'),
        deep: [{ by: ref('people/2') }, ref('people/3')],
      },
      { by: 'text' },
    ]
    const [first, second] = await cache.populate(value, 'by')
    expect(names([first.by, first.deep[0].by, first.deep[1]])).toEqual(['Ada', 'Bo', 'Cy'])
    expect([first.other, second, value[0].by]).toEqual([
      ref('people/1'),
      { by: 'text' },
      ref('people/1'),
    ])
    expect(names(await cache.populate([ref('people/1')], 'by'))).toEqual(['Ada'])
    expect(await cache.populate({ n: 1 }, 'by')).toEqual({ n: 1 })
  })

  test('populated and depopulate', async () => {
    const book = await get('books/12', 'author readers')
    expect(['author', 'readers', 'title'].map((path) => cache.populated(book, path))).toEqual([
      404,
      [404, 1],
      undefined,
    ])
    expect(cache.populated(await get('books/10', 'notes.by'), 'notes.by')).toEqual([2, 3])
    const half = cache.depopulate(book, 'readers')
    expect([
      half.readers,
      half.author,
      cache.populated(half, 'readers'),
      cache.populated(half, 'author'),
    ]).toEqual([[404, 1], null, undefined, 404])
    expect(cache.depopulate(book)).toEqual(library().books[2])
    expect(cache.depopulate(await get('people/1', 'books bookCount friends'))).toStrictEqual({
      ...stored('people/1'),
    })
  })

  describe.each([
    ['as it is', (doc) => doc],
    ['as a spread copy', (doc) => ({ ...doc })],
  ])('a result put back %s', (_how, copy) => {
    test.each([
      [
        'books/10',
        { path: 'author readers notes.by links.item editions.$*.editor', select: 'name' },
      ],
      ['books/11', { path: 'readers', options: { sort: '-age' }, populate: 'friends' }],
      ['books/11', { path: 'author readers', transform: (doc) => doc.name }],
      ['books/11', { path: 'author', match: { age: 0 } }],
      ['books/12', 'author'],
      ['reviews/r', 'by likes'],
      ['reviews/s', 'by'],
      ['people/1', 'books bookCount firstBook'],
      ['people/2', 'books firstBook'],
    ])('%s with %j stores refs, and the targets keep their fields', async (path, spec) => {
      const doc = copy(await get(path, spec))
      const [before, people] = [stored(path), stored('people/3')]
      doc.edited = true
      cache.put(path, doc)
      expect(stored(path)).toEqual({ ...before, edited: true })
      expect(stored('people/3')).toBe(people)
    })

    test.each([{ options: { limit: 2 } }, { match: { age: 17 } }, { match: { age: 0 } }])(
      'is refused after %j',
      async (cut) => {
        const book = copy(await get('books/10', { path: 'readers', ...cut }))
        expect(() => cache.put('books/10', book)).toThrow(withCode('INCOMPLETE_ARRAY'))
        if (book.readers.length > 0) {
          expect(() => cache.put('books/10.readers', [...book.readers, 2])).toThrow(
            withCode('INCOMPLETE_ARRAY'),
          )
        }
        expect(stored('books/10.readers')).toEqual([3, 1, 2])
      },
    )

    test('with documents set and pushed, stores their ids or refs and merges them', async () => {
      const book = copy(await get('books/11', 'author readers'))
      book.author = { _id: 2, age: 18 }
      book.readers.push({ _id: 4, name: 'Di' }, 1)
      const review = copy(await get('reviews/r', 'by likes'))
      review.by = { ...review.by, age: 37 }
      review.likes = [...review.likes.slice(1), { _id: 5, name: 'Ed' }]
      cache.put('books/11', book).put('reviews/r', review)
      expect(stored('books/11')).toMatchObject({ author: 2, readers: [2, 3, 4, 1] })
      expect(stored('reviews/r')).toMatchObject({
        by: ref('people/1'),
        likes: [{ $ref: 'people', $id: 3 }, ref('people/5')],
      })
      expect(stored('people').map(({ name, age }) => [name, age])).toEqual([
        ['Ada', 37],
        ['Bo', 18],
        ['Cy', 52],
        ['Di', undefined],
        ['Ed', undefined],
      ])
    })
  })

  test('a whole populated list can be put back, also with returnClones', async () => {
    const options = { returnClones: true }
    cache.put('reviews', await get('reviews', 'by likes', options), options)
    expect(stored('reviews')).toEqual(library().reviews)
  })

  test('a document put at a relation is stored as its id, and needs one', async () => {
    await cache.ready
    cache
      .put('books/11.author', { _id: 6, name: 'Flo' })
      .put('books/11.readers[]', { _id: 7, name: 'Gus' })
    expect(stored('books/11')).toMatchObject({ author: 6, readers: [2, 3, 7] })
    expect(names([stored('people/6'), stored('people/7')])).toEqual(['Flo', 'Gus'])
    expect(() => cache.put('books/11', { readers: [{ _id: 8 }, { name: 'no id' }] })).toThrow(
      withCode('ID_MISMATCH'),
    )
    expect(stored('people/8')).toBeUndefined()
  })

  test.each([
    [{ path: 'author', selct: 'name' }, 'author', 'Unknown option "selct"'],
    [{ path: 'readers', options: { limt: 1 } }, 'readers', 'use one of: sort'],
    [{ path: 'readers', options: { limit: -1 } }, 'readers', '0 or more'],
    [{ path: 'readers', options: { sort: { age: 'up' } } }, 'readers', '"asc"'],
    [{ path: 'author', match: { age: { $over: 1 } } }, 'author', '$over'],
    [{ path: 'author', match: { $or: [{ $where: 'true' }] } }, 'author', 'must be a function'],
    [{ path: 'author', select: 'name -age' }, 'author', 'include or exclude'],
    [{ path: 'author', model: { cache: {}, collection: 'x' } }, 'author', '{cache, collection}'],
    [{ path: 'x', foreignField: 'y' }, 'x', 'ref or model'],
    ['title', 'title', 'declare a relation'],
    ['autor', 'autor', 'check the path'],
  ])('the mistake %j is named', async (spec, path, mend) => {
    await expect(get('books/10', spec)).rejects.toEqual(
      withCode('INVALID_POPULATE', { path, message: expect.stringContaining(mend) }),
    )
  })
})
