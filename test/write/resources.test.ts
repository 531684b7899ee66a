import { query } from 'hot-tree-cache'
import { tick } from '../support/caches'
import { FORCED, readsApp } from '../support/reads'

const COMMENTS = 'posts/1.comments'
const comments = [{ id: 5 }, { id: 6 }]

function setUp(options?) {
  const app = readsApp(options)
  app.backend.routes[COMMENTS] = comments
  return { ...app, cache: app.start() }
}

describe.each([
  ['a list', 'posts'],
  ['a query', query('posts')],
  ['its entity', 'posts/1'],
])('a field that was fetched at its own path, and an answer for %s that lacks it', (_, outer) => {
  async function withComments(options?) {
    const app = setUp(options)
    await app.cache.get(outer)
    await app.cache.get(COMMENTS)
    const change = () => ((app.backend.tables.posts[0].title += '!'), app.cache.get(outer, FORCED))
    return { ...app, change }
  }

  test('stays, also on disk', async () => {
    const { cache, change, restart } = await withComments()
    await cache.get(outer, FORCED)
    await change()
    expect((await restart(cache)).getSync(COMMENTS)).toEqual(comments)
  })

  test('stays in a collection that is not saved', async () => {
    const { cache, change } = await withComments({ persist: false })
    await cache.get(outer, FORCED)
    await change()
    expect(cache.getSync(COMMENTS)).toEqual(comments)
  })

  test('stays while the fields that the answer has dropped go', async () => {
    const { cache, backend, change, restart } = await withComments()
    delete backend.tables.posts[0].userId
    await change()
    expect((await restart(cache)).getSync('posts/1')).toEqual({ id: 1, title: 't1!', comments })
  })

  test('is not renewed', async () => {
    const { cache, clock, change, restart } = await withComments()
    clock.advance(60_001)
    await change()
    const later = await restart(cache)
    expect([later.isInCache('posts/1.title'), later.isInCache(COMMENTS)]).toEqual([true, false])
  })

  test('stays off the disk if it was kept off it', async () => {
    const { cache, change, restart } = await withComments()
    await cache.get('posts/1.secret', { fetchFunc: () => 'hush', persist: false })
    await change()
    expect(cache.getSync('posts/1.secret')).toBe('hush')
    const later = await restart(cache)
    expect(later.getCacheData().posts[0]).toEqual({ id: 1, title: 't1!', userId: 1, comments })
  })

  test('keeps such a field of its own entities', async () => {
    const { cache, change } = await withComments()
    await cache.remember(`${COMMENTS}/5.likes`, () => [7])
    await change()
    await cache.get(COMMENTS, FORCED)
    expect(cache.getSync(`${COMMENTS}/5.likes`)).toEqual([7])
  })

  test('stays stale in what was invalidated', async () => {
    const { cache, change } = await withComments()
    cache.invalidate(`${COMMENTS}/6`)
    await change()
    expect(cache.peek(`${COMMENTS}/6`)).toMatchObject({ data: { id: 6 }, isStale: true })
  })

  test('stays if a newer answer for the entity is repeated over it', async () => {
    const { cache, backend, release } = await withComments()
    backend.isHeld = true
    const older = cache.get(outer, FORCED)
    await tick()
    backend.isHeld = false
    await cache.get('posts/1', FORCED)
    await release()
    await older
    expect(cache.getSync(COMMENTS)).toEqual(comments)
  })

  test('gets a value that was appended during the fetch only once', async () => {
    const { cache, change, restart } = await withComments()
    const changing = change()
    cache.put(`${COMMENTS}[]`, 'mine')
    await changing
    expect((await restart(cache)).getSync(COMMENTS)).toEqual([...comments, 'mine'])
  })

  test.each([
    ['is not asked for again if its answer comes last', undefined, comments],
    ['gives way if the newer answer has it after all', [{ id: 9 }], [{ id: 9 }]],
  ])('%s', async (_what, embedded, expected) => {
    const { cache, backend, release } = setUp()
    backend.tables.posts[0].comments = embedded
    backend.isHeld = true
    const older = cache.get(COMMENTS)
    await cache.ready
    await tick()
    backend.isHeld = false
    await cache.get(outer)
    await release()
    expect([await older, backend.calls.length]).toEqual([expected, 2])
  })
})

test('a field of its own path goes with its entity', async () => {
  const { cache, backend } = setUp({ persist: false })
  await cache.get('posts')
  await cache.get(COMMENTS)
  backend.tables.posts.shift()
  expect((await cache.get('posts', FORCED)).map(({ id }) => id)).toEqual([2, 3, 4, 5, 6])
})

test.each([
  ['a list that has a row without an id', 'posts', COMMENTS, [{ id: 1 }, { title: 'An advert' }]],
  [
    'the list that holds its entity',
    'posts/1',
    'posts/1.notes/2.likes',
    { id: 1, notes: [{ id: 2 }] },
  ],
  ['an entity that lacks its id', 'posts/1', COMMENTS, { title: 'a' }],
])('a field of its own path stays when %s is replaced', async (_what, outer, field, answer) => {
  const { cache, restart } = setUp()
  await cache.remember(outer, () => answer)
  await cache.remember(field, () => [7])
  await cache.remember(outer, () => answer)
  expect((await restart(cache)).getSync(field)).toEqual([7])
})

test('an answer may put a ref in the place of an entity that had such a field', async () => {
  const { cache } = setUp()
  await cache.remember('posts/1', () => ({ id: 1, notes: [{ id: 2 }] }))
  await cache.remember('posts/1.notes/2.likes', () => [7])
  const answer = { id: 1, notes: [{ id: 2, $refPath: 'users/2' }] }
  await cache.remember('posts/1', () => answer)
  expect(cache.getCacheData().posts).toEqual([answer])
})

test('an answer that is kept off the disk leaves nothing of its entity there', async () => {
  const { cache, restart } = setUp()
  await cache.get('posts/1')
  await cache.get(COMMENTS)
  await cache.get('posts/1', { ...FORCED, persist: false })
  expect((await restart(cache)).peek('posts/1').data).toBeUndefined()
})

test('a list that was kept off the disk is saved whole beside such a field', async () => {
  const { cache, backend, restart } = setUp()
  await cache.get('posts', { persist: false })
  await cache.get(COMMENTS, { persist: false })
  await cache.get('posts', FORCED)
  expect((await restart(cache)).getSync('posts')).toEqual(backend.tables.posts)
})
