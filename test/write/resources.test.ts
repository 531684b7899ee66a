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

  test('stays if a row has no id', async () => {
    const { cache, backend, change, restart } = await withComments()
    backend.tables.posts.splice(1, 0, { title: 'An advert' })
    await change()
    expect((await restart(cache)).getSync(COMMENTS)).toEqual(comments)
  })

  test('stays below an embedded entity', async () => {
    const { cache, backend, change, restart } = await withComments()
    backend.tables.posts[0].notes = [{ id: 2 }]
    backend.routes['posts/1.notes/2.likes'] = [7]
    await change()
    await cache.get('posts/1.notes/2.likes')
    await change()
    expect((await restart(cache)).getSync('posts/1.notes/2.likes')).toEqual([7])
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
