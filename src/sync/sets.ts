// The synced sets that one cache is reading, and their refreshes.
import { ignore, unlessThrown } from '../base/errors.js'
import { persists } from '../config/collections.js'
import { CALL_BACKEND_WHEN_EXPIRED, isForced } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { SetReads } from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import { canonicalId, type Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import type { ReadOptions, RefreshRow } from '../read/reader.js'
import { setsFor } from '../tree/set-records.js'
import type { HeldSet } from './held-set.js'
import { Refresh } from './refresh.js'

export class Sets implements SetReads {
  readonly #engine: Engine
  readonly #running = new Map<string, [Refresh, Promise<void>]>()
  /** Each set as it was last read, with the options of that read. */
  readonly #known = new Map<string, [HeldSet, ReadOptions]>()

  private constructor(engine: Engine) {
    this.#engine = engine
    engine.feed.add({ onLoad: (name) => this.#reviveAfterLoad(name), onClear: ignore })
  }

  static of(engine: Engine): Sets {
    return (engine.setReads ??= new Sets(engine)) as Sets
  }

  noteRead(set: HeldSet, options: ReadOptions): void {
    const name = nameOf(set.collection, set.key)
    if (!this.#known.has(name)) {
      for (const [other, [each]] of this.#known) if (!this.#isInUse(each)) this.#known.delete(other)
    }
    this.#known.set(name, [set, options])
  }

  /** Starts a refresh, or waits for the one that is running. Resolves whether that did what was asked. */
  async refresh(set: HeldSet, options: ReadOptions): Promise<boolean> {
    const name = nameOf(set.collection, set.key)
    const [running, ending] = this.#running.get(name) ?? []
    if (running && ending) {
      const { isWanted } = running
      if (isWanted) running.join(options)
      await (isWanted ? ending : ending.catch(() => {}))
      return isWanted && (running.isForced || !isForced(options))
    }
    const refresh = new Refresh(set, options)
    const result = refresh.run().finally(() => this.#running.delete(name))
    this.#running.set(name, [refresh, result])
    await result
    return true
  }

  refreshFor(steps: Steps): RefreshRow | undefined {
    const engine = this.#engine
    const [{ key: collection, id }] = steps
    const [set, own] =
      setsFor(engine.tree, steps)
        .map(([key]) => this.#known.get(nameOf(collection, key)))
        .find((each) => each && this.#isInUse(each[0]) && each[0].isStale(each[1].now())) ?? []
    if (!set || !own?.fetchFunc) return undefined
    return async ({ isAbandoned }) => {
      try {
        await this.refresh(set, { ...own, callBackend: CALL_BACKEND_WHEN_EXPIRED, isAbandoned })
      } catch (error) {
        engine.onFetch(steps.slice(0, 1), { error })
        throw error
      }
      const { members, doubts } = set.record ?? {}
      return !!members?.has(canonicalId(id as Id)) && !doubts?.has(canonicalId(id as Id))
    }
  }

  isDeleted(collection: string, row: unknown): boolean {
    return [...this.#known.values()].some(
      ([set]) => set.collection === collection && unlessThrown(() => set.options.isDeleted?.(row)),
    )
  }

  /** The disk does not have a set that was read with `persist: false`, so its live reads fetch it again. */
  #reviveAfterLoad(name: string): void {
    const { watchers } = this.#engine
    for (const [set, options] of this.#known.values()) {
      if (set.collection === name && !persists(options, name) && !set.isWhole)
        watchers.touch(set.steps, 'revalidate')
    }
  }

  #isInUse({ steps, collection, key }: HeldSet): boolean {
    return this.#engine.watchers.isRead(steps) || this.#running.has(nameOf(collection, key))
  }
}

function nameOf(collection: string, key: string): string {
  return formatPath([{ key: collection }, { key }])
}
