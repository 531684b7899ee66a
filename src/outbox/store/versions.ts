// With a `versionAttr`, an update carries the version that the user saw. Their own earlier writes
// have moved that on since, so each entity's record says which versions those have superseded.
import { settingsOf } from '../../config/collections.js'
import { FORCE_BACKEND_CALL } from '../../config/options.js'
import type { Engine } from '../../engine/engine.js'
import { isRefusal, statusOf } from '../../fetch/failures.js'
import { lastStep, type Steps } from '../../path/step.js'
import { fetcherFor } from '../../read/path-lookup.js'
import { isEqual } from '../../values/equal.js'
import { getOwn, type Doc } from '../../values/kinds.js'
import { agrees } from '../finish/likeness.js'
import type { Result } from '../finish/meaning.js'
import type { Copies } from './copies.js'
import type { Entry, Queue } from './queue.js'
import { PLACES, type Records } from './records.js'
import { entityKey } from './references.js'
import { sentFieldsOf, type Written } from './write.js'

const PREFIX = 'version '
/** A form may hold on to a version for this many saves, and this many forms may be open. */
const KEPT_VERSIONS = 50
const KEPT_ENTITIES = 200
/** Above this, a number is a time. */
const MAX_COUNTER = 1e9

interface Chain {
  /** The versions that only the user's own writes have followed, the oldest first. */
  readonly superseded: readonly unknown[]
  /** What the last of those writes has produced, if its answer said. */
  readonly version?: unknown
  /** Otherwise, the small fields that it sent. */
  readonly sent?: Doc
}

export class Versions {
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #copies: Copies

  constructor(engine: Engine, records: Records, queue: Queue, copies: Copies) {
    this.#engine = engine
    this.#records = records
    this.#queue = queue
    this.#copies = copies
  }

  attrOf({ steps, op, isLink }: Written): string | undefined {
    return op === 'remove' || isLink
      ? undefined
      : settingsOf(this.#engine.config, lastStep(steps).key)?.versionAttr
  }

  /** Gives a new update the cached version, unless the app has named one. */
  withSeen<Write extends Written>(write: Write): Write {
    const attr = write.op === 'update' && this.attrOf(write)
    if (!attr || (!write.action && getOwn(write.value, attr) != null)) return write
    const version = this.#cachedAt(this.#records.withRealSteps(write.steps), attr)
    if (version === undefined) return write
    if (write.action) return { ...write, action: { ...write.action, version } }
    return { ...write, value: { ...(write.value as Doc), [attr]: version } }
  }

  /** Call it before an attempt that may still change the body. Resolves whether it has. */
  async bringUpToDate({ stored, intent }: Entry): Promise<boolean> {
    const attr = intent.op === 'update' && !intent.action && this.attrOf(intent)
    if (!attr) return false
    const seen = getOwn(intent.value, attr)
    const version = await this.#ownSuccessorOf(seen, intent.steps, attr)
    if (version === undefined || isEqual(version, seen)) return false
    const newer = stored.newer &&
      attr in stored.newer && { newer: { ...stored.newer, [attr]: version } }
    this.#records.annotate(stored, {
      value: { ...(stored.value as Doc), [attr]: version },
      ...newer,
      body: undefined,
    })
    return true
  }

  /** @param write With its entity's real id. */
  noteConfirmed(write: Written, { entity, fields }: Result): void {
    const attr = this.attrOf(write)
    if (!attr) return
    const { superseded = [], version: last } = this.#chainOf(write.steps) ?? {}
    const seen = write.action ? write.action.version : getOwn(write.value, attr)
    const isOwn = seen === undefined || [...superseded, last].some((each) => isEqual(each, seen))
    const before = write.action && isOwn ? (last ?? seen) : seen
    const told = getOwn(entity ?? fields, attr)
    let version = entity || !isEqual(told, seen) ? told : undefined
    // An action goes through whatever the version, so someone else's edit may lie in between.
    if (write.action && isCounter(before) && isCounter(version))
      version = Math.min(version, before + 1)

    const earlier = write.op === 'create' || (!isOwn && last !== undefined) ? [] : superseded
    const sent = Object.entries(sentFieldsOf(write)).filter(
      ([name, value]) => name !== attr && `${value}`.length < 100 && typeof value !== 'object',
    )
    const chain: Chain = {
      superseded: [
        ...earlier.filter((each) => !isEqual(each, before)),
        ...(before === undefined ? [] : [before]),
      ].slice(-KEPT_VERSIONS),
      ...(version === undefined ? { sent: Object.fromEntries(sent) } : { version }),
    }
    this.#records.set(PLACES, PREFIX + entityKey(write.steps), chain)
    if (this.#queue.pending.size === 0) this.#trim()
  }

  async #ownSuccessorOf(seen: unknown, steps: Steps, attr: string): Promise<unknown> {
    const chain = this.#chainOf(steps)
    if (!chain && seen == null) {
      // The entity was not loaded when the user edited it.
      await this.#engine.load(steps[0])
      return this.#cachedAt(steps, attr)
    }
    if (!chain || (seen != null && !chain.superseded.some((each) => isEqual(each, seen))))
      return seen
    if (chain.version !== undefined) return chain.version

    // The answer did not say, so the entity has to, as long as it shows no one else's edit.
    const before = chain.superseded.at(-1)
    const fetched = await this.#fetch(steps)
    const version = getOwn(fetched, attr)
    if (isCounter(before)) return isCounter(version) ? Math.min(version, before + 1) : before + 1
    return fetched && agrees(fetched, chain.sent ?? {}) ? version : before
  }

  async #fetch(steps: Steps): Promise<Doc | undefined> {
    const engine = this.#engine
    const options = { ...engine.config, callBackend: FORCE_BACKEND_CALL }
    const fetch = fetcherFor(steps, options)
    try {
      if (fetch) await engine.request(steps, fetch, options)
    } catch (error) {
      // A user may be allowed to write what they cannot read.
      if (isRefusal(error) && statusOf(error) !== 401) return undefined
      throw error
    }
    return fetch && (engine.tree.find(steps)?.value as Doc | undefined)
  }

  #cachedAt(steps: Steps, attr: string): unknown {
    const places = [steps, this.#copies.flatOf(steps) ?? steps]
    return places
      .map((place) => this.#engine.tree.find(place)?.attribute(attr) ?? undefined)
      .find((each) => each !== undefined)
  }

  #chainOf(steps: Steps): Chain | undefined {
    return this.#records.get<Chain>(PLACES, PREFIX + entityKey(steps))
  }

  #trim(): void {
    const keys = this.#records.keys(PLACES).filter((key) => key.startsWith(PREFIX))
    for (const key of keys.slice(0, -KEPT_ENTITIES)) {
      if (this.#queue.overtaken.get(key.slice(PREFIX.length)).size === 0)
        this.#records.delete(PLACES, key)
    }
  }
}

function isCounter(version: unknown): version is number {
  return Number.isInteger(version) && (version as number) < MAX_COUNTER
}
