// A small lending library, for the populate tests.
import { newApp, ref } from './caches'

export const RELATIONS = {
  books: {
    author: { ref: 'people' },
    readers: { ref: 'people' },
    'notes.by': { ref: 'people' },
    'links.item': { refPath: 'links.kind' },
    'roles.$*': { ref: 'people' },
    'editions.$*.editor': { ref: 'people' },
  },
  people: {
    friends: { ref: 'people' },
    books: { ref: 'books', localField: '_id', foreignField: 'author' },
    reading: { ref: 'books', localField: '_id', foreignField: 'readers' },
    bookCount: { ref: 'books', localField: '_id', foreignField: 'author', count: true },
    firstBook: { ref: 'books', foreignField: 'author', justOne: true, options: { sort: 'year' } },
    recent: { ref: 'books', foreignField: 'author', match: { year: { $gt: 2000 } } },
  },
  clubs: { members: { ref: 'people', localField: 'name', foreignField: 'club' } },
}

export const library = () => ({
  people: [
    {
      _id: 1,
      name: 'Ada',
      age: 36,
      club: 'North',
      friends: [2],
      address: { city: 'Oslo', zip: 1 },
    },
    { _id: 2, name: 'Bo', age: 17, club: 'North', friends: [1, 3] },
    { _id: 3, name: 'Cy', age: 52, club: 'South', friends: [3] },
  ],
  clubs: [
    { _id: 'n', name: 'North' },
    { _id: 'e', name: 'East' },
  ],
  books: [
    {
      _id: 10,
      title: 'Tides',
      year: 2010,
      author: 1,
      readers: [3, 1, 2],
      notes: [
        { text: 'a', by: 2 },
        { text: 'b', by: 3 },
      ],
      links: [
        { kind: 'people', item: 2 },
        { kind: 'clubs', item: 'n' },
      ],
      roles: new Map([['editor', 2]]),
      editions: { first: { editor: 3 } },
    },
    { _id: 11, title: 'Moss', year: 1999, author: 1, readers: [2, 3] },
    { _id: 12, title: 'Orphan', year: 2020, author: 404, readers: [404, 1] },
  ],
  reviews: [
    {
      _id: 'r',
      text: 'fine',
      by: ref('people/1'),
      likes: [ref('people/2'), { $ref: 'people', $id: 3 }],
    },
    { _id: 's', text: 'lost', by: ref('people/404'), likes: [] },
  ],
})

/** A cache that holds the library, and knows that person 404 is gone. */
export async function libraryApp(storage, options = {}) {
  const app = newApp(storage, { relations: RELATIONS, ...options })
  const cache = app.start()
  for (const [name, list] of Object.entries(library())) cache.put(name, list)
  await cache.get('people/404')
  app.backend.calls.length = 0
  return { ...app, cache }
}

export const names = (docs) => docs.map((doc) => doc && doc.name)
