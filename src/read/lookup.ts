// What the reader's loop needs to know of the thing that it reads.
import type { Steps } from '../path/step.js'
import type { ReadOptions } from './reader.js'
import type { Reading } from './walk.js'

/** One read of a path or a query. It remembers what it has fetched, so that no read loops. */
export interface Lookup<Found extends Reading> {
  /** Names it in errors. */
  readonly path: Steps
  look(): Found
  /** What to fetch, if anything is left that can be. */
  nextAsk(found: Found): Ask | undefined
  /** Begins another read of the same thing. */
  readAgain(options: ReadOptions): Promise<unknown>
}

/**
 * What a failed fetch means for its read.
 * - `'required'`: the read fails.
 * - `'usual'`: the read answers with stale data, if its options allow.
 * - `'optional'`: the read goes on.
 */
export type Importance = 'required' | 'usual' | 'optional'

export interface Ask {
  readonly steps: Steps
  /** All of the value is cached, so the read can answer without waiting. */
  readonly isRefresh: boolean
  send(): Promise<void>
  noteFailure(): Importance
}
