import { CacheError, memoryAdapter } from 'hot-tree-cache'
import type { Tab } from '../support/simulation/tabs'
import { Violation } from '../support/simulation/violation'
import type { World } from '../support/simulation/world'

const MAX_DISK_MS = 30
const MAX_NEWS_MS = 60
/** Far more than an honest seed saves. */
const MAX_BYTES = 1_500_000

/** It is for the other simulations to break the storage. */
export const SOUND_STORAGE = {
  failingCalls: false,
  passingReadErrors: false,
  slowOpens: false,
  lostAnnouncements: false,
  erase: false,
  memo: false,
}

/** Gives each tab its way to one storage, which is slow at times but works until the tab is dead. */
export function slowStore(world: World) {
  const { random, scheduler, conditions } = world
  const disk = memoryAdapter()
  let saved = 0

  /** Tabs that answer each other's writes with more writes would fill the memory before any timeout. */
  function* counted(records: Iterable<any>) {
    for (const record of records) {
      saved += record.bytes ?? 100
      if (saved > MAX_BYTES) {
        world.violations.push(new Violation('savesWithoutEnd', record))
        for (const tab of world.tabs) tab.kill()
      }
      yield record
    }
  }

  return (tab: Tab) => {
    async function travel() {
      if (world.hasFaults && random.chance(0.15)) await scheduler.sleep(random.below(MAX_DISK_MS))
      // This error makes the cache give up, so a dead tab leaves no timer behind.
      if (tab.isDead) throw new CacheError('STORAGE_UNAVAILABLE', 'The tab is dead')
    }

    async function call<Result>(act: () => Promise<Result>) {
      await travel()
      const result = await act()
      await travel()
      return result
    }

    async function open(onLost) {
      const connection = await call(() => disk.open(onLost))
      return {
        append: (records) => call(() => connection.append(counted(records))),
        transact: (mode, work) => call<any>(() => connection.transact(mode, work)),
        close: () => connection.close(),
      }
    }

    function listen(listener) {
      const due: (string | undefined)[] = []
      const hear = () => due.splice(0).forEach((message) => tab.isDead || listener(message))
      const channel = disk.listen((message) => {
        const isFirst = due.push(conditions.messages ? message : undefined) === 1
        if (isFirst) scheduler.after(random.below(MAX_NEWS_MS), hear)
      })
      return { ...channel, announce: (message) => tab.isDead || channel.announce(message) }
    }

    return { open, listen }
  }
}
