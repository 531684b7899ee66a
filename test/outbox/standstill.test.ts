import { memoryAdapter } from 'hot-tree-cache'
import { eventually, sleep, withCode } from '../support/caches'
import { gate, newOutboxApp } from '../support/outbox-app'
import { empty, restApp } from '../support/rest-app'

function provideLocks(request) {
  const before = Object.getOwnPropertyDescriptor(globalThis, 'navigator')
  const value = { locks: { request } }
  Object.defineProperty(globalThis, 'navigator', { configurable: true, value })
  return () => {
    if (before) Object.defineProperty(globalThis, 'navigator', before)
    else delete (globalThis as any).navigator
  }
}

test('a tab that a newer version has cut off from the disk sends its next write', async () => {
  const { server, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
  const old = open({ version: 1 })
  await old.cache.put('theme', 'dark').flush()
  await open({ version: 2 }).cache.ready
  await old.outbox.update('issues/1', { n: 1 }).sent
  expect([old.cache.status.storage, server.writes.length]).toEqual(['memory', 1])
})

test('such a tab does not wait for a stored write that it will never hear of again', async () => {
  const { server, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }, { id: 2 }] })
  const old = open({ version: 1 })
  server.isDown = true
  await old.outbox.update('issues/1', { n: 1 }).saved
  await old.outbox.drain().catch(() => {})
  const next = open({ version: 2 })
  await next.cache.ready
  server.isDown = false
  await next.outbox.drain()
  await old.outbox.update('issues/2', { n: 2 }).sent
  expect(() => old.outbox.discard(old.outbox.state.pending[0].key)).toThrow(withCode('NEWER_DATA'))
  expect(server.data.issues.map(({ n }) => n)).toEqual([1, 2])
})

test('a write is sent although the database never opens', async () => {
  const hung = { openTimeout: 20, open: () => new Promise(() => {}) }
  const { server, open } = newOutboxApp(hung, { issues: [{ id: 1 }] })
  await open().outbox.update('issues/1', { n: 1 }).sent
  expect(server.data.issues).toEqual([{ id: 1, n: 1 }])
})

test('writes are sent although the browser never grants a lock', async () => {
  const restore = provideLocks(() => new Promise(() => {}))
  try {
    const { server, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
    const { outbox } = open()
    for (const n of [1, 2]) outbox.update('issues/1', { n })
    await outbox.drain()
    expect(server.data.issues).toEqual([{ id: 1, n: 2 }])
  } finally {
    restore()
  }
})

test('a write does not go out with the next login, in a tab that missed the logout', async () => {
  const restore = provideLocks(async (...given) => given.at(-1)())
  try {
    const { open: renew, opened } = gate()
    const headers = jest.fn(() => opened.then(() => ({})))
    const storage = { open: memoryAdapter().open }
    const { outbox, start, requests } = restApp(() => empty(), { headers }, { storage })
    const { sent } = outbox.update('me', { city: 'Oslo' })
    await eventually(() => expect(headers).toHaveBeenCalled())
    await start().cache.clear()
    renew()
    await expect(sent).rejects.toMatchObject({ code: 'WRITE_DISCARDED' })
    await sleep(20)
    expect(requests).toEqual([])
  } finally {
    restore()
  }
})
