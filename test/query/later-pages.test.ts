import { query } from 'hot-tree-cache'
import { tick } from '../support/caches'
import { failure, idsOf, live, readsApp } from '../support/reads'

const TWO_PAGES = query('posts', {}, { pages: 2 })

async function duringFirstPage() {
  const app = readsApp({ storage: undefined })
  const cache = app.start()
  app.backend.isHeld = true
  const run = cache.get(TWO_PAGES)
  await tick()
  return { ...app, cache, run }
}

test('a row wins over an answer that was asked for before its own page', async () => {
  const { backend, cache, release, run } = await duringFirstPage()
  backend.isHeld = false
  backend.tables.posts[0].title = 'after page 1'
  cache.put('posts/3.title', 'replaced by the next answer')
  await Promise.all([cache.get('posts/1'), cache.get('posts/3', { callBackend: 1 })])
  cache.put('posts/4.title', 'edited')
  backend.tables.posts[2].title = 'new'
  await release()
  const titles = (await run).items.map((post) => post.title)
  expect(titles).toEqual(['after page 1', 't2', 'new', 'edited'])
})

test('it wins too if that answer arrives last', async () => {
  const { backend, cache, release, run } = await duringFirstPage()
  const entity = cache.get('posts/3')
  await tick()
  backend.isHeld = false
  backend.tables.posts[2].title = 'new'
  await release()
  await run
  await release()
  expect((await entity).title).toBe('new')
})

describe.each([500, 400])('when page 2 fails with %s', (status) => {
  async function failingSecondPage(ids = [7, 1]) {
    const { start, backend } = readsApp({ storage: undefined })
    const cache = start()
    const [long, short] = [live(cache, TWO_PAGES), live(cache, query('posts'))]
    await tick()
    backend.routes.posts = ({ cursor }) => {
      if (cursor) throw failure(status)
      return { items: ids.map((id) => ({ id, title: 'new' })), next: 2 }
    }
    return { cache, long, short }
  }

  test('a live read of one page whose rows have moved keeps the old ones, as stale', async () => {
    const { cache, long, short } = await failingSecondPage()
    cache.invalidate('posts')
    await tick()
    expect(idsOf(short.state.data)).toEqual([1, 2])
    expect(short.state).toMatchObject({ isStale: true, isFetching: false, error: undefined })
    expect(long.state.error).toMatchObject({ status })
  })

  test('a live read of one page gets that page if it fits the next', async () => {
    const { cache, long, short } = await failingSecondPage([1, 2])
    cache.invalidate('posts')
    await tick()
    expect(short.state.data.items[0].title).toBe('new')
    expect(short.state).toMatchObject({ isStale: false, error: undefined })
    expect(long.state.error).toMatchObject({ status })
  })

  test('a live read of one page that did not ask shows no error', async () => {
    const { cache, long, short } = await failingSecondPage()
    await expect(cache.get(TWO_PAGES, { callBackend: 1 })).rejects.toMatchObject({ status })
    await tick()
    expect([idsOf(short.state.data), short.state.error]).toEqual([[1, 2], undefined])
    expect(long.state.error).toMatchObject({ status })
  })
})
