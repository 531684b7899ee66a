import type { CacheError } from '../base/errors.js'
import { FORCE_BACKEND_CALL, type CacheConfig } from '../config/options.js'
import type { Steps } from '../path/step.js'
import type { Ask, Lookup } from '../read/lookup.js'
import type { Need } from '../read/needs.js'
import type { ReadOptions } from '../read/reader.js'
import type { Reading } from '../read/walk.js'
import { Node } from '../tree/node.js'
import type { HeldSet } from './held-set.js'
import { Sets } from './sets.js'

/** A read waits for a refresh that was under way, and then for one that began after it did. */
const MAX_REFRESHES = 3
/** Stands for the rows of a set that has any to show. */
const ROWS = new Node(undefined)

/** A set as one reading. */
export function readSet(set: HeldSet, options: CacheConfig): Reading {
  const { engine, steps, place, record } = set
  const first = { key: set.collection }
  const none = { steps, levels: 0, refs: undefined, isAbsent: false, isBlocked: false }
  if (!engine.isReadable(first)) {
    void engine.load(first)
    return { ...none, steps: [first], node: undefined, need: undefined, isBlocked: true }
  }
  if (place.isUnborn) return { ...none, node: ROWS, need: undefined }
  let reason: Need['reason'] | undefined
  if (!set.isWhole) reason = 'missing'
  else if (set.isStale(options.now())) reason = 'expired'
  const hasRows =
    record?.state.listedAt !== undefined || !!record?.members.size || set.created.length > 0
  return { ...none, node: hasRows ? ROWS : undefined, need: reason && { reason, steps } }
}

export interface SetSource {
  readonly held: HeldSet
  read(options: ReadOptions): Promise<unknown>
}

/** One read of a set: it waits for a refresh that knows of all that has happened before it. */
export class SetLookup implements Lookup<Reading> {
  readonly #source: SetSource
  readonly #options: ReadOptions
  /** The set that it has had a refresh of, and the revision which that had to come after. */
  #refreshed: { key: string; revision: number } | undefined
  #refreshesLeft = MAX_REFRESHES
  #hasFailed = false

  constructor(source: SetSource, options: ReadOptions) {
    this.#source = source
    this.#options = options
  }

  get path(): Steps {
    return this.#source.held.place.path
  }

  look(): Reading {
    return readSet(this.#source.held, this.#options)
  }

  nextAsk({ node, need, steps }: Reading): Ask | undefined {
    const options = this.#options
    const set = this.#source.held
    const { record, key } = set
    if (this.#hasFailed || !options.fetchFunc || set.place.isUnborn) return undefined
    const isDue =
      this.#refreshed?.key === key
        ? !!record &&
          (this.#refreshed.revision > (record.state.revision ?? 0) || !!record.state.run)
        : need || options.callBackend === FORCE_BACKEND_CALL
    if (!isDue || this.#refreshesLeft-- === 0) return undefined
    const revision = this.#refreshed?.revision ?? record?.outdatedAt ?? 0
    let isMistake = false
    return {
      steps,
      isRefresh: need?.reason === 'expired',
      send: async () => {
        try {
          if (await Sets.of(set.engine).refresh(set, options)) this.#refreshed = { key, revision }
        } catch (error) {
          isMistake = (error as CacheError | undefined)?.code === 'INVALID_OPTION'
          throw error
        }
      },
      noteFailure: () => {
        this.#hasFailed = true
        // With nothing cached before, the pages that came are kept, but must not pass for the answer.
        return node && !isMistake ? 'usual' : 'required'
      },
    }
  }

  readAgain(options: ReadOptions): Promise<unknown> {
    return this.#source.read(options)
  }
}
