import { persists } from '../config/collections.js'
import type { CacheConfig } from '../config/options.js'

/** The options to store a shared answer with: the starter's, but saved only if every read allows it. */
export function sharedOptions(
  starter: CacheConfig,
  waiters: readonly Pick<CacheConfig, 'persist'>[],
): CacheConfig {
  if (waiters.every(({ persist }) => persist === starter.persist)) return starter
  return { ...starter, persist: (name) => waiters.every((waiter) => persists(waiter, name)) }
}
