// Lets one tab run a set at a time. Where there are no Web Locks, two may, which does no harm.
import { startTimer, unref, type Timer } from '../base/environment.js'
import { ignore } from '../base/errors.js'
import type { HeldSet } from './held-set.js'

/**
 * Resolves with the function that lets the lock go, or with nothing if there is no lock to take.
 * @param patienceMs How long another tab may hold it without progress. It may have been frozen.
 */
export function lockSet(set: HeldSet, patienceMs: number): Promise<() => void> | undefined {
  const { engine, collection, key } = set
  const locks = (globalThis.navigator as Navigator | undefined)?.locks
  const store = engine.persistence?.storeId
  if (!locks || !store) return undefined
  return new Promise((resolve) => {
    const controller = new AbortController()
    let timer: Timer
    const giveUp = (): void => {
      clearTimeout(timer)
      controller.abort()
      resolve(ignore)
    }
    const waitFor = (turn: string | undefined): void => {
      timer = unref(
        startTimer(() => {
          if (set.record?.turn === turn) giveUp()
          else waitFor(set.record?.turn)
        }, patienceMs),
      )
    }
    waitFor(set.record?.turn)
    const hold = (): Promise<void> | undefined => {
      clearTimeout(timer)
      return controller.signal.aborted ? undefined : new Promise((release) => resolve(release))
    }
    void locks
      .request(`hot-tree-cache:${store}:${collection}:${key}`, { signal: controller.signal }, hold)
      .catch(giveUp)
      .finally(() => engine.closeListeners.delete(giveUp))
    engine.closeListeners.add(giveUp)
  })
}
