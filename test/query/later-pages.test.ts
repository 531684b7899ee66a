import { query } from 'hot-tree-cache'
import { tick } from '../support/caches'
import { readsApp } from '../support/reads'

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
