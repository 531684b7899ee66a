/** @jest-environment jsdom */
import { memoryAdapter } from 'hot-tree-cache'
import { useCached, useOutbox } from 'hot-tree-cache/react'
import { act, StrictMode } from 'react'
import { createRoot, hydrateRoot } from 'react-dom/client'
import { tick } from '../support/caches'
import { newOutboxApp } from '../support/outbox-app'

Object.assign(globalThis, { IS_REACT_ACT_ENVIRONMENT: true })

const step = (action) => act(async () => (action(), tick()))

async function setUp() {
  const { server, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1, title: 'old' }] })
  const { cache, outbox } = open()
  await cache.get('issues/1')
  function Counts() {
    const { pending, failed } = useOutbox(outbox)
    return `${pending.length} pending, ${failed.length} failed`
  }
  const Title = () => `${useCached(cache, 'issues/1.title').data}: `
  return { server, outbox, Counts, Title, container: document.createElement('div') }
}

test('it follows a write from pending to failed, and through a retry', async () => {
  const { server, outbox, Counts, Title, container } = await setUp()
  await step(() =>
    createRoot(container).render(
      <StrictMode>
        <Title />
        <Counts />
      </StrictMode>,
    ),
  )
  server.isDown = true
  await step(() => outbox.update('issues/1', { title: 'new' }))
  expect(container.textContent).toBe('new: 1 pending, 0 failed')
  Object.assign(server, { isDown: false, before: () => Promise.reject({ status: 422 }) })
  await step(() => outbox.drain())
  expect(container.textContent).toBe('old: 0 pending, 1 failed')
  server.before = undefined
  await step(() => outbox.retry(outbox.state.failed[0].key))
  expect(container.textContent).toBe('new: 0 pending, 0 failed')
})

test('hydration starts from no writes, and then shows them', async () => {
  const { server, outbox, Counts, container } = await setUp()
  server.isDown = true
  await outbox.remove('issues/1').saved
  container.textContent = '0 pending, 0 failed'
  const onRecoverableError = jest.fn()
  await step(() => hydrateRoot(container, <Counts />, { onRecoverableError }))
  expect([container.textContent, onRecoverableError.mock.calls]).toEqual([
    '1 pending, 0 failed',
    [],
  ])
})
