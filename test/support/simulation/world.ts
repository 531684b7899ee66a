import { manualClock } from 'hot-tree-cache/testing'
import { createDisk } from './disk'
import type { Random } from './random'
import type { Scheduler } from './scheduler'
import type { Tab } from './tabs'

/** How the storage and the channel behave. */
export interface Conditions {
  failingCalls: boolean
  passingReadErrors: boolean
  slowOpens: boolean
  lostAnnouncements: boolean
  messages: boolean
  /** The adapter's optional parts. */
  erase: boolean
  memo: boolean
}

export type World = ReturnType<typeof createWorld>

/** What surrounds the caches, whatever they are used for. */
export function createWorld(
  random: Random,
  scheduler: Scheduler,
  conditions: Conditions,
  tamper = (record) => record,
) {
  const story: string[] = []
  return {
    random,
    scheduler,
    conditions,
    /** May change each appended record on its way to the disk. */
    tamper,
    disk: createDisk(),
    memo: undefined as string | undefined,
    /** The caches' `now`. It stands still while the world settles, so that tabs can be compared. */
    clock: manualClock(),
    /** The tabs that are open. */
    tabs: [] as Tab[],
    tabsOpened: 0,
    hasFaults: true,
    /** What went wrong inside a callback, where the cache would catch a throw. */
    violations: [] as Error[],
    story,
    tell: (line: string) => void story.push(`${scheduler.now()} ms: ${line}`),
  }
}
