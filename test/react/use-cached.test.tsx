/** @jest-environment jsdom */
import { useCached } from 'hot-tree-cache/react'
import { act, StrictMode } from 'react'
import { createRoot, hydrateRoot } from 'react-dom/client'
import { TextEncoder } from 'node:util'
import { newBackend, newCache, ref, tick } from '../support/caches'

Object.assign(globalThis, { IS_REACT_ACT_ENVIRONMENT: true, TextEncoder })

function setUp(options = {}) {
  const cache = newCache(options)
    .put('users/1', { name: 'Ada' })
    .put('posts/1', { by: ref('users/1') })
  const renders = []
  function Author({ id }) {
    const populate = { path: 'by', transform: (user) => user }
    const { data, isFetching } = useCached(cache, id && [{ posts: id }], { populate })
    renders.push(isFetching ? 'loading' : (data?.by.name ?? 'nothing'))
    return <p>{renders.at(-1)}</p>
  }
  const container = document.createElement('div')
  const step = (action) => act(async () => (action(), tick()))
  return { cache, renders, Author, container, step }
}

test('a loaded value renders once, and again only for a write that concerns it', async () => {
  const { cache, renders, Author, container, step } = setUp()
  await step(() => createRoot(container).render(<Author id={1} />))
  await step(() => cache.put('users/2', {}).put('posts/2', {}))
  expect(renders).toEqual(['Ada'])
  await step(() => cache.put('users/1.name', 'Bo'))
  expect([renders, container.textContent]).toEqual([['Ada', 'Bo'], 'Bo'])
})

test('in StrictMode it fetches once, follows a new path and stops on unmount', async () => {
  const backend = newBackend({ 'posts/2': { by: ref('users/2') }, 'users/2': { name: 'Cy' } })
  const { cache, renders, Author, container, step } = setUp({ fetchFunc: backend.fetch })
  const root = createRoot(container)
  for (const id of [null, 1, 2])
    await step(() =>
      root.render(
        <StrictMode>
          <Author id={id} />
        </StrictMode>,
      ),
    )
  expect([[...new Set(renders)], backend.calls]).toEqual([
    ['nothing', 'Ada', 'loading', 'Cy'],
    ['posts/2', 'users/2'],
  ])
  await step(() => root.unmount())
  await step(() => cache.invalidate())
  expect(backend.calls).toHaveLength(2)
})

test('it renders on the server without fetching, and hydrates', async () => {
  const { renderToString } = await import('react-dom/server.node')
  const fetchFunc = jest.fn()
  const { Author, container, step } = setUp({ fetchFunc })
  expect(renderToString(<Author id={2} />)).toBe('<p>loading</p>')
  container.innerHTML = renderToString(<Author id={1} />)
  const onRecoverableError = jest.fn()
  await step(() => hydrateRoot(container, <Author id={1} />, { onRecoverableError }))
  expect([container.textContent, onRecoverableError.mock.calls, fetchFunc.mock.calls]).toEqual([
    'Ada',
    [],
    [],
  ])
})
