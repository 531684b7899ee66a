import { memoryAdapter } from 'hot-tree-cache'
import { eventually, newApp } from '../support/caches'
import { hookedStorage, throwing } from '../support/hooked-storage'

test('tabs agree after a batch that breaks off between an unsaved value and its replacement', async () => {
  const disk = memoryAdapter()
  let isBroken = false
  async function open(onLost) {
    const connection = await disk.open(onLost)
    function append(batch) {
      if (!isBroken) return connection.append(batch)
      isBroken = false
      batch[Symbol.iterator]().next()
      return Promise.reject(new DOMException('injected', 'UnknownError'))
    }
    return { ...connection, append }
  }
  const { start } = newApp({ open: disk.open }, { fetchFunc: undefined })
  const [tab, other] = [start({ storage: { open } }), start()]
  await Promise.all([tab.ready, other.ready])

  isBroken = true
  tab.put('token', 'unsaved', { persist: false }).put('between', 1).put('token', 'saved')
  await eventually(() => tab.flush())
  await other.put('token', 'newer').compact()
  await tab.put('last', 1).flush()
  await eventually(() => expect(tab.getSync('token')).toBe('newer'))
})

test('tabs agree after a head that is unreadable just after a compaction', async () => {
  const disk = memoryAdapter()
  const { storage, hooks } = hookedStorage(disk)
  const { start } = newApp({ open: disk.open }, { fetchFunc: undefined })
  const other = start()
  await other.put('posts/1', { title: 'Old' }).compact()
  const tab = start({ storage })
  await tab.ready

  await other.put('posts/1.title', 'New').compact()
  let failures = 0
  hooks.get = (_store, key) => {
    if (key === 'collection:posts' && failures++ === 0) throwing('NotReadableError')()
  }
  await tab.put('last', 1).flush()
  await eventually(() => expect(tab.getSync('posts/1.title')).toBe('New'))
  expect(failures).toBeGreaterThan(0)
})
