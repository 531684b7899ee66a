// What housekeeping has taken from the pages. By it a tab that has missed the Changes tells an
// evicted value, which its live reads keep, from a deleted one.
import { canonicalId } from '../../path/id.js'
import type { Steps } from '../../path/step.js'
import { hashText } from '../../values/hash.js'

/** The list is bounded by the store's size, so that it takes only a small share of it. */
const BYTES_PER_ENTRY = 200
const MIN_ENTRIES = 100
const MAX_ENTRIES = 10_000
const HASH_LENGTH = 6

export interface Evictions {
  /** What was taken up to this journal key is no longer listed. */
  readonly forgottenKey: number
  /** For each compaction that took something, its key and the hashes of the places, joined. */
  readonly rounds: readonly (readonly [key: number, hashes: string])[]
}

export function withRound(
  old: Evictions | undefined,
  key: number,
  places: readonly Steps[],
  storedBytes: number,
): Evictions | undefined {
  if (places.length === 0) return old
  let room = Math.min(Math.max(storedBytes / BYTES_PER_ENTRY, MIN_ENTRIES), MAX_ENTRIES)
  if (places.length > room) return { forgottenKey: key, rounds: [] }
  const rounds = [...(old?.rounds ?? []), [key, places.map(hashOf).join('')] as const]
  let first = rounds.length
  while (first > 0 && (room -= rounds[first - 1][1].length / HASH_LENGTH) >= 0) first--
  const forgottenKey = first > 0 ? rounds[first - 1][0] : (old?.forgottenKey ?? 0)
  return { forgottenKey, rounds: rounds.slice(first) }
}

/** A test for whether a place may have been taken after a journal key. */
export function evictedAfter(all: Evictions | undefined, key: number): (steps: Steps) => boolean {
  if (all && all.forgottenKey > key) return () => true
  const hashes = new Set<string>()
  for (const [, text] of all?.rounds.filter(([at]) => at > key) ?? []) {
    for (let at = 0; at < text.length; at += HASH_LENGTH)
      hashes.add(text.slice(at, at + HASH_LENGTH))
  }
  return (steps) => hashes.size > 0 && hashes.has(hashOf(steps))
}

/** A path may name something private, and would take more room. */
function hashOf(steps: Steps): string {
  const text = steps.map(({ key, id, index }) => [key, id && canonicalId(id), index]).join('\n')
  return hashText(text).toString(36).padStart(HASH_LENGTH, '0')
}
