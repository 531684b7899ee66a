/** @jest-environment jsdom */
import { query } from 'hot-tree-cache'
import { useCached } from 'hot-tree-cache/react'
import { act, memo } from 'react'
import { createRoot } from 'react-dom/client'
import { range, tick } from '../support/caches'
import { hookedStorage } from '../support/hooked-storage'
import { readsApp } from '../support/reads'

Object.assign(globalThis, { IS_REACT_ACT_ENVIRONMENT: true })

const step = (action) => act(async () => (action(), tick()))

describe.each([
  ['a plain list', () => 'posts', {}, {}],
  ['a list of summaries', () => 'posts', {}, { posts: { summaries: true } }],
  ['a populated list', () => 'posts', { populate: 'userId' }, {}],
  ['a query', () => query('posts', { all: true }), {}, {}],
  ['a populated query', () => query('posts', { all: true }), { populate: 'userId' }, {}],
])('%s of 100 memoised rows', (_what, path, options, collections) => {
  async function setUp() {
    const { storage, hooks } = hookedStorage()
    const { start, backend, clock } = readsApp({
      storage,
      collections,
      relations: { posts: { userId: { ref: 'users' } } },
    })
    const rows = range(100).map((id) => ({ id, userId: (id % 2) + 1, n: 0, text: 'x'.repeat(400) }))
    backend.routes.posts = rows
    const cache = start()
    const container = document.createElement('div')
    let [renders, bytes] = [0, 0]
    hooks.append = (records) => (bytes += JSON.stringify(records).length)
    const Row = memo(({ row }: any) => (renders++, (<i>{row.n}</i>)))
    function List() {
      const { data } = useCached(cache, path(), { ...options }) as any
      return (data?.items ?? data)?.map((row) => <Row key={row.id} row={row} />)
    }
    async function cost(action) {
      renders = bytes = 0
      clock.advance(1)
      await step(action)
      await act(() => cache.flush())
      return { renders, bytes }
    }
    await cost(() => createRoot(container).render(<List />))
    expect(container.children).toHaveLength(100)
    const refetch = () => cache.get(path(), { callBackend: 1 })
    return { cache, backend, rows, container, cost, refetch }
  }

  const isQuery = typeof path() !== 'string'

  test(`renders none for an equal refetch, and saves under 1% of the list${isQuery ? ' plus its ids' : ''}`, async () => {
    const { backend, rows, cost, refetch } = await setUp()
    backend.takeCalls()
    const { renders, bytes } = await cost(refetch)
    expect([renders, backend.calls.length]).toEqual([0, 1])
    expect(bytes).toBeGreaterThan(0)
    // A query is only a part of its collection, so it also has to name the entities that it renews.
    const named = isQuery ? JSON.stringify(rows.map(({ id }) => id)) : ''
    expect(bytes - named.length).toBeLessThan(JSON.stringify(rows).length / 100)
  })

  test('renders only the row that a refetch or a write changes', async () => {
    const { cache, rows, container, cost } = await setUp()
    const rendersOf = async (action) => (await cost(action)).renders
    const refresh = () => cache.invalidate('posts')
    rows[7].n = 1
    expect([await rendersOf(refresh), container.children[7].textContent]).toEqual([1, '1'])
    rows.shift()
    expect(await rendersOf(() => cache.remove('posts/0'))).toBe(0)
    rows.reverse()
    expect(await rendersOf(refresh)).toBe(0)
    expect(await rendersOf(() => cache.put('posts/99.n', 2))).toBe(1)
    expect([container.children.length, container.children[0].textContent]).toEqual([99, '2'])
  })
})
