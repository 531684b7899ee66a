import { eventually } from '../support/caches'
import { createOutbox } from 'hot-tree-cache/outbox'
import { live, readsApp } from '../support/reads'

test('a live read asks again for a target that is no longer known to be gone', async () => {
  const { start, backend } = readsApp()
  backend.tables.posts = [{ id: 1, author: { $refPath: 'users/9' } }]
  const cache = start()
  const outbox = createOutbox(cache, { send: async () => ({ id: 4, text: 'new' }) })
  const read = live(cache, 'posts', { populate: 'author' })
  const settled = { data: [{ id: 1, author: null }], isFetching: false }
  await eventually(() => expect(read.state).toMatchObject(settled))

  backend.takeCalls()
  await outbox.update('users/9.notes/4', { text: 'new' }).sent
  await eventually(() => expect(backend.calls).toContain('users/9'))
  await eventually(() => expect(read.state).toMatchObject(settled))
})
