import { isLocal, settingsOf } from '../config/collections.js'
import { FORCE_BACKEND_CALL, type CacheConfig } from '../config/options.js'
import { Batch } from '../fetch/batch.js'
import { withHints } from '../fetch/hints.js'
import type { Outcome } from '../fetch/later-writes.js'
import type { Fetch } from '../fetch/requests.js'
import { normalizePath } from '../path/format.js'
import { ownerOf } from '../path/hidden.js'
import { startsWith, type Step, type Steps } from '../path/step.js'
import { isLeftBy } from '../tree/resources.js'
import type { Tree } from '../tree/tree.js'
import type { Ask, Lookup } from './lookup.js'
import { wholeEntityFor, type Need } from './needs.js'
import type { ReaderHost, ReadOptions } from './reader.js'
import { walk, type Reading, type Source } from './walk.js'

/** A subpath that this read has fetched, or has failed to. */
interface Attempt {
  readonly steps: Steps
  readonly outcome: Outcome | 'failed'
}

/** One read of a path: it asks for what the walk says it needs, each subpath once. */
export class PathLookup implements Lookup<Reading> {
  readonly path: Steps
  readonly #host: ReaderHost
  readonly #options: ReadOptions
  readonly #attempts: Attempt[] = []
  #hasAskedSet = false

  constructor(host: ReaderHost, path: Steps, options: ReadOptions) {
    this.path = path
    this.#host = host
    this.#options = options
  }

  look(): Reading {
    const host = this.#host
    const isSettled = (need: Need): boolean =>
      this.#attempts.some((done) => settles(done, need, host.tree))
    return walkFor(host, this.path, this.#options, (first) => host.isReadable(first), isSettled)
  }

  nextAsk(reading: Reading): Ask | undefined {
    const { node, need } = reading
    const options = this.#options
    const isForced = options.callBackend === FORCE_BACKEND_CALL
    const steps = need?.steps ?? (isForced && this.#stillToForce(reading))
    const fetch = steps && fetcherFor(steps, options)
    if (!fetch) return undefined
    return {
      steps,
      isRefresh: !!node && need?.reason === 'expired',
      send: async () => {
        const isBySet = need?.reason === 'expired' && !isForced && !this.#hasAskedSet
        const refresh = isBySet && this.#host.refreshFor(reading.steps)
        if (refresh) {
          this.#hasAskedSet = true
          if (await refresh(options)) this.#attempts.push({ steps, outcome: 'stored' })
          return
        }
        const outcome = await this.#host.request(steps, fetch, options)
        this.#attempts.push({ steps, outcome })
      },
      noteFailure: () => {
        this.#attempts.push({ steps, outcome: 'failed' })
        return need?.isOptional ? 'optional' : 'usual'
      },
    }
  }

  readAgain(options: ReadOptions): Promise<unknown> {
    return this.#host.reader.read(this.path, options)
  }

  /** A forced read fetches the end of its path once. A ref in that answer is followed as usual. */
  #stillToForce(reading: Reading): Steps | undefined {
    const attempts = this.#attempts
    const steps = refreshedAt(this.#host, reading.steps)
    const isDone = [steps, ...(reading.refs ?? [])].some((place, at) =>
      attempts.some(
        (done) => (at === 0 || done === attempts.at(-1)) && startsWith(done.steps, place),
      ),
    )
    return isDone ? undefined : steps
  }
}

/** The walk as a read makes it. */
export function walkFor(
  source: Source,
  steps: Steps,
  { populate, now }: CacheConfig,
  isLoaded?: (first: Step) => boolean,
  isSettled?: (need: Need) => boolean,
): Reading {
  const follow = populate === false ? 'none' : 'all'
  return walk(source, steps, { follow, now: now(), isLoaded, isSettled })
}

/** How a subpath would be fetched, if the options offer a way. */
export function fetcherFor(steps: Steps, options: ReadOptions): Fetch | undefined {
  const { fetchFunc, fetchMany } = options
  const [{ key, id }] = steps
  if (isLocal(options, key)) return undefined
  if (fetchMany && steps.length === 1 && id !== undefined && (options.batch || !fetchFunc)) {
    const batch = options.batch ?? new Batch(fetchMany, options.idAttr)
    return (signal) => batch.fetch(key, id, signal)
  }
  return (
    fetchFunc && ((signal, hints) => fetchFunc(normalizePath(steps), withHints({ signal }, hints)))
  )
}

/** What is asked for to refresh a place: a page's query, a field's whole entity, or itself. */
export function refreshedAt({ tree, config }: Source, steps: Steps): Steps {
  const [{ key }] = steps
  if (ownerOf(key) !== key) return steps.slice(0, 2)
  return settingsOf(config, key) ? wholeEntityFor(tree, steps) : steps
}

/**
 * What was just fetched counts as fresh for this read however short its TTL, so no read loops.
 * A value that the answer lacks may still be a resource of its own, so that is asked for.
 */
function settles({ steps, outcome }: Attempt, need: Need, tree: Tree): boolean {
  if (!startsWith(need.steps, steps)) return false
  if (need.reason !== 'missing') return outcome === 'failed' || !isLeftBy(tree, steps, need.steps)
  return outcome === 'stored' ? startsWith(steps, need.steps) : outcome !== 'replaced'
}
