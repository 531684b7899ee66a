import { CacheError } from 'hot-tree-cache'
import { microtasks } from './scheduler'
import type { Tab } from './tabs'
import type { World } from './world'

export const READ_ERRORS = ['DataError', 'NotFoundError', 'NotReadableError', 'UnknownError']

/** One tab's way to the disk and to the other tabs. Once the tab is dead, nothing gets through. */
export function unreliableStore(world: World, tab: Tab) {
  const { random, scheduler, disk, conditions } = world
  const happens = (isPossible, odds) => isPossible && world.hasFaults && random.chance(odds)
  const failure = () =>
    new DOMException('injected', random.chance(0.2) ? 'QuotaExceededError' : 'UnknownError')

  async function travel() {
    await (random.chance(0.15) ? scheduler.sleep(random.below(30)) : microtasks(random.below(20)))
    // This error makes the cache give up, so a dead tab leaves no timer behind.
    if (tab.isDead) throw new CacheError('STORAGE_UNAVAILABLE', 'The tab is dead')
    if (happens(conditions.failingCalls, 0.05)) throw failure()
  }

  /** A failure on the way back leaves the work committed. */
  async function call(act) {
    await travel()
    const result = await act()
    await travel()
    return result
  }

  async function read(transaction, store, key) {
    try {
      if (!happens(conditions.passingReadErrors, 0.02)) return await transaction.get(store, key)
      throw new DOMException('injected', random.pick(READ_ERRORS))
    } catch (error) {
      tab.unreadText += disk.textAt(key)
      throw error
    }
  }

  /** A read may fail alone. Any other fault ends the transaction, as a dying connection does. */
  const withFaults = (work) => async (transaction) => {
    let fault
    const guarded = { ...transaction }
    for (const method of Object.keys(transaction)) {
      if (method === 'commit') continue
      guarded[method] = async (...args) => {
        if (happens(conditions.failingCalls, 0.002)) fault ??= failure()
        if (fault) throw fault
        return method === 'get' ? read(transaction, args[0], args[1]) : transaction[method](...args)
      }
    }
    const result = await work(guarded)
    if (fault) throw fault
    return result
  }

  const append = (records) =>
    disk.transact('readwrite', async (transaction) => {
      let key
      for (const record of records) key = await transaction.add(world.tamper(record))
      return key
    })

  const erase = (record, keptKey) =>
    disk.transact('readwrite', async (transaction) => {
      for (const key of await transaction.stateKeys()) {
        if (key !== keptKey) await transaction.delete('state', key)
      }
      for (const store of ['collections', 'metadata', 'journal']) await transaction.clear(store)
      return transaction.add(record)
    })

  async function open(onLost) {
    if (happens(conditions.slowOpens, 0.4)) await scheduler.sleep(random.pick([200, 1000, 4000]))
    await call(() => {})
    const connection = {
      append: (records) => call(() => append([...records])),
      erase: conditions.erase ? (record, key) => call(() => erase(record, key)) : undefined,
      transact: (mode, work) => call(() => disk.transact(mode, withFaults(work))),
      close: () => void tab.connections.delete(lose),
    }
    function lose() {
      connection.close()
      onLost('injected')
    }
    tab.connections.add(lose)
    return connection
  }

  function announce(message?: string) {
    if (tab.isDead) return
    for (const other of world.tabs) {
      if (other === tab || happens(conditions.lostAnnouncements, 0.3)) continue
      for (const hear of other.listeners) {
        scheduler.after(random.below(60), () => {
          if (other.listeners.has(hear)) hear(conditions.messages ? message : undefined)
        })
      }
    }
  }

  function listen(listener) {
    const hear = (message?: string) => tab.isDead || listener(message)
    tab.listeners.add(hear)
    return { announce, close: () => void tab.listeners.delete(hear) }
  }

  const memo = {
    read: () => world.memo,
    write(text?: string) {
      if (!tab.isDead) world.memo = text
    },
  }

  return { open, listen, memo: conditions.memo ? memo : undefined }
}
