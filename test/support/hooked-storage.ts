import { memoryAdapter } from 'hot-tree-cache'

/**
 * An adapter with nothing but what 0.1.0 asked for, around `store`. A hook may throw, or wait:
 * `hooks.open()`, `hooks.append(records)`, and `hooks.get(store, key)` or `hooks.write()` in a transaction.
 */
export function hookedStorage(store = memoryAdapter(), rest = {}) {
  const hooks: any = {}
  const guard = (disk) => ({
    ...disk,
    get: async (...args) => (hooks.get?.(...args), disk.get(...args)),
    put: async (...args) => (hooks.write?.(), disk.put(...args)),
    add: async (record) => (hooks.write?.(), disk.add(record)),
  })
  const storage = {
    ...rest,
    async open(onLost) {
      await hooks.open?.()
      const connection = await store.open(onLost)
      return {
        async append(batch) {
          const records = [...batch]
          hooks.write?.()
          hooks.append?.(records)
          const key = await connection.append(records)
          hooks.appended?.()
          return key
        },
        transact: (mode, work) => connection.transact(mode, (disk) => work(guard(disk))),
        close: () => connection.close(),
      }
    },
    listen(onAnnouncement) {
      const channel = store.listen(() => onAnnouncement())
      return { announce: () => channel.announce(), close: () => channel.close() }
    },
  }
  return { storage, store, hooks }
}

export const throwing = (name) => () => {
  throw new DOMException('injected', name)
}
