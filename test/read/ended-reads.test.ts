import { query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { eventually, tick } from '../support/caches'
import { gate } from '../support/outbox-app'
import { failure, FORCED, live, readsApp } from '../support/reads'

describe.each([['posts'], ['posts/1.title'], [query('posts', {}, { pages: 2 })]])(
  'a read that waits for the disk (%#)',
  (path) => {
    test.each([{}, FORCED, { populate: 'userId' }])('ends with a clear (%#)', async (options) => {
      const { start, backend } = readsApp({ hydrate: 'lazy' })
      await start().put('posts/9', {}).close()
      const cache = start()
      const read = cache.get(path, options)
      await cache.clear()
      expect([await read, backend.calls, cache.getCacheData()]).toEqual([undefined, [], {}])
    })
  },
)

test('a live read that has been stopped does not retry', async () => {
  const { start, backend } = readsApp({ retry: 5 })
  const cache = start()
  backend.error = failure(503)
  const read = live(cache, 'posts')
  await eventually(() => expect(backend.calls).toHaveLength(1))
  read.stop()
  // Unlike `isFetching`, this shows whether a request is running without joining it.
  await eventually(() => expect(cache.peek('posts', { callBackend: -1 }).isFetching).toBe(false))
  expect(backend.calls).toHaveLength(1)
})

test('a populated live list has null for an entity whose create was refused', async () => {
  const cache = readsApp({
    collections: { drafts: { local: true } },
    relations: { drafts: { post: { ref: 'posts' } } },
  }).start()
  const { open, opened } = gate()
  const outbox = createOutbox(cache, {
    send: () => opened.then(() => Promise.reject(failure(422))),
  })
  const { id } = outbox.create('posts', {})
  const read = live(cache.put('drafts/1', { post: id }), 'drafts', { populate: 'post' })
  await eventually(() => expect(read.state.data).toEqual([{ id: 1, post: { id } }]))
  open()
  await outbox.drain()
  await tick()
  expect(read.state.data).toEqual([{ id: 1, post: null }])
})
