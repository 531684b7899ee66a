// With a `versionAttr`, an update carries the version that the user saw. Their own earlier writes
// have moved that on since, so each entity's record says which versions those have superseded.
import { CacheError } from '../../base/errors.js'
import { settingsOf } from '../../config/collections.js'
import { FORCE_BACKEND_CALL } from '../../config/options.js'
import type { Engine } from '../../engine/engine.js'
import { isRefusal, statusOf } from '../../fetch/failures.js'
import { formatPath } from '../../path/format.js'
import { lastStep, type Steps } from '../../path/step.js'
import { fetcherFor } from '../../read/path-lookup.js'
import { isInvalidated } from '../../tree/metadata.js'
import { isEqual } from '../../values/equal.js'
import { getOwn, isDoc, type Doc } from '../../values/kinds.js'
import { agrees } from '../finish/likeness.js'
import type { Result } from '../finish/meaning.js'
import type { Copies } from './copies.js'
import type { Entry, Queue } from './queue.js'
import { PLACES, type Records } from './records.js'
import { entityKey, isSameEntity } from './references.js'
import {
  expectedOf,
  has,
  hashesLeftAlone,
  hashesOf,
  hashesOfSent,
  hashOf,
  isCounter,
  smallFieldsOf,
  versionBefore,
  withChanged,
  type Chain,
  type Hashes,
} from './version-chain.js'
import { effectOf, sentFieldsOf, type Written } from './write.js'

const PREFIX = 'version '
/** A form may hold on to a version for this many saves, and this many forms may be open. */
const KEPT_VERSIONS = 50
const KEPT_ENTITIES = 200

const CONFLICTS = [409, 412]

export class Versions {
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #copies: Copies
  /** For an entity that stands in for a lost answer, what was cached before it was fetched. */
  readonly #cachedBefore = new WeakMap<Doc, Doc>()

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

  /** Call it before an attempt that may still change the body. Resolves whether the record has changed. */
  async bringUpToDate(entry: Entry): Promise<boolean> {
    const { steps, op, action, value } = entry.intent
    const attr = op === 'update' && !action && this.attrOf(entry.intent)
    if (!attr) return false
    await this.#engine.load(steps[0])
    // It has none if the entity was new, or not loaded, when the user edited it.
    const given = getOwn(value, attr)
    const chain = this.#chainOf(steps)
    const wasNew = entry.intent.sequence < (chain?.createdAt ?? 0)
    const seen = given ?? (wasNew ? undefined : this.#cachedAt(steps, attr))
    const isSuperseded = chain && (seen === undefined || has(chain.superseded, seen))
    const mustAsk = isSuperseded && chain.version === undefined
    const latest = mustAsk ? await this.#askFor(entry, chain, attr) : chain
    const isOwn =
      isSuperseded &&
      latest?.version !== undefined &&
      !this.#mayHideEdit(latest, entry.intent, seen)
    const isMadeAnew = !mustAsk && this.#isFreshAt(steps, attr, seen)
    // An edit of an entity that was new was made at its first version.
    const version = isOwn && !isMadeAnew ? latest.version : (seen ?? latest?.superseded[0])
    if (isEqual(version, given)) return !!mustAsk
    this.#records.annotate(entry.stored, {
      value: { ...(entry.stored.value as Doc), [attr]: version },
      body: undefined,
    })
    return true
  }

  /**
   * A repeat after a lost answer conflicts with its own first attempt.
   * Resolves the entity if that shows just this update.
   */
  async appliedBefore(write: Written, error: unknown): Promise<Doc | undefined> {
    const attr = write.op === 'update' && !write.action && this.attrOf(write)
    // Nothing shows whether a file has arrived.
    if (!attr || write.hasFiles || !CONFLICTS.includes(statusOf(error) as number)) return undefined
    const { [attr]: sent, ...fields } = sentFieldsOf(write)
    const cached = (this.#engine.tree.find(write.steps)?.value ?? {}) as Doc
    const entity = await this.#fetch(write.steps).catch(() => undefined)
    const version = getOwn(entity, attr)
    const isNext = isCounter(sent) ? version === sent + 1 : !isEqual(version, sent)
    const hasAll =
      entity && Object.keys(fields).every((name) => name in entity) && agrees(entity, fields)
    if (!isNext || !hasAll) return undefined
    this.#cachedBefore.set(entity, cached)
    return entity
  }

  /**
   * @param write With its entity's real id.
   * @param cached The entity before the answer was stored.
   */
  noteConfirmed(write: Written, { entity, fields }: Result, cached: Doc): void {
    const attr = this.attrOf(write)
    if (!attr) return
    const old = write.op === 'create' ? undefined : this.#chainOf(write.steps)
    const last = old && expectedOf(old)
    const told = getOwn(entity ?? fields, attr)
    const seen = write.action
      ? versionBefore(write.action.version, last, cached[attr], told)
      : getOwn(write.value, attr)
    // An action was sent with no version, so it comes after all of the user's earlier writes.
    const follows =
      old &&
      (isEqual(seen, last) || (write.action && (seen === undefined || has(old.superseded, seen))))
    const before = follows ? last : seen
    let version = entity || !isEqual(told, seen) ? told : undefined
    // It also goes through whatever the version, so someone else's edit may lie in between.
    if (write.action && isCounter(before) && isCounter(version))
      version = Math.min(version, before + 1)
    // An action's answer may show someone else's edit too, and so may an entity that was fetched.
    const answer = entity ?? fields ?? {}
    const known = write.action ? cached : this.#cachedBefore.get(answer)
    const own = { ...(isDoc(write.value) && write.value), ...write.show }
    const earlier = follows ? old : undefined
    const isAsBefore = (name: string): boolean =>
      isEqual(known?.[attr], before)
        ? isEqual(known?.[name], answer[name])
        : (earlier?.hashes?.[name] ?? NaN) === hashOf(answer[name])
    const isChanged = (name: string): boolean =>
      name !== attr && !(name in own) && !isAsBefore(name)
    const changed = known && told !== undefined ? Object.keys(answer).filter(isChanged) : []
    const unexplained = withChanged(earlier?.unexplained, changed, before)
    const expected = (): Hashes =>
      write.action ? hashesLeftAlone(cached, own, attr, earlier) : hashesOfSent(write, attr)
    const hashes = version === undefined ? expected() : entity && hashesOf(entity)

    const superseded = [...(follows ? old.superseded : []), before].filter(
      (each) => each !== undefined && !isEqual(each, version),
    )
    this.#save(write.steps, {
      superseded: superseded.slice(-KEPT_VERSIONS),
      createdAt: write.op === 'create' ? this.#queue.nextSequence() : old?.createdAt,
      ...(version === undefined
        ? {
            sent: smallFieldsOf(write, attr),
            touched: Object.keys(effectOf(write)),
            wasAction: !!write.action,
          }
        : { version }),
      ...(unexplained && { unexplained }),
      ...(hashes && { hashes }),
    })
    if (this.#queue.pending.size === 0) this.#trim()
  }

  #mayHideEdit({ superseded, unexplained }: Chain, write: Written, seen: unknown): boolean {
    const indexOf = (version: unknown): number =>
      superseded.findIndex((each) => isEqual(each, version))
    const isBefore = !!unexplained && indexOf(seen) <= indexOf(unexplained.upTo)
    return isBefore && unexplained.fields.some((name) => name in effectOf(write))
  }

  /** The last answer did not say, so the entity has to. Resolves the chain with the version that the user's own writes have left, if that can be told. */
  async #askFor(entry: Entry, chain: Chain, attr: string): Promise<Chain> {
    const { steps, value } = entry.intent
    const records = this.#records
    const cached = this.#engine.tree.find(steps)?.value
    // If the page ends meanwhile, the write has not gone out.
    records.annotate(entry.stored, { isInDoubt: false })
    const fetched = await this.#fetch(steps)
    records.annotate(entry.stored, { isInDoubt: true })

    const [before, now] = [chain.superseded.at(-1), getOwn(fetched, attr)]
    const isAsSeen = (name: string): boolean =>
      name === attr ||
      !!chain.touched?.includes(name) ||
      getOwn(cached, name) === undefined ||
      isEqual(getOwn(cached, name), getOwn(fetched, name))
    const isOwn =
      fetched &&
      (before === undefined ||
        (agrees(fetched, chain.sent ?? {}) && Object.keys(value as Doc).every(isAsSeen)))
    const version = isCounter(before)
      ? Math.min(isCounter(now) ? now : Infinity, before + 1)
      : isOwn
        ? now
        : undefined
    if (version === undefined) return chain
    const { hashes = {}, wasAction, ...rest } = chain
    // An update has raised a counter by itself, and its small fields have been compared above.
    const isInDoubt = (name: string): boolean =>
      wasAction || !(isCounter(before) || name in (chain.sent ?? {}))
    const changed = Object.keys(fetched ?? {}).filter(
      (name) =>
        isInDoubt(name) &&
        getOwn(hashes, name) !== undefined &&
        hashes[name] !== hashOf(fetched?.[name]),
    )
    const settled = {
      ...rest,
      superseded: chain.superseded.filter((each) => !isEqual(each, version)),
      version,
      unexplained: withChanged(chain.unexplained, changed, before),
    }
    this.#save(steps, settled)
    return settled
  }

  async #fetch(steps: Steps): Promise<Doc | undefined> {
    const engine = this.#engine
    const options = { ...engine.config, callBackend: FORCE_BACKEND_CALL }
    const fetch = fetcherFor(steps, options)
    try {
      if (fetch) await engine.request(steps, fetch, options)
    } catch (cause) {
      const status = statusOf(cause) ?? 500
      if (status === 401) throw cause
      // A user may be allowed to write what they cannot read.
      if (isRefusal(cause) || status < 400) return undefined
      throw new CacheError(
        'FETCH_FAILED',
        "The entity's version cannot be fetched",
        formatPath(steps),
        cause,
      )
    }
    return fetch && (engine.tree.find(steps)?.value as Doc | undefined)
  }

  #isFreshAt(steps: Steps, attr: string, version: unknown): boolean {
    const isAt = version !== undefined && isEqual(version, this.#cachedAt(steps, attr))
    return isAt && !isInvalidated(this.#engine.tree, steps)
  }

  #cachedAt(steps: Steps, attr: string): unknown {
    const places = [steps, this.#copies.flatOf(steps) ?? steps]
    return places
      .map((place) => this.#engine.tree.find(place)?.attribute(attr) ?? undefined)
      .find((each) => each !== undefined)
  }

  /** Two nested lists may each count their ids from 1, but the flat path names them all. */
  #chainOf(steps: Steps): Chain | undefined {
    const [flat, own] = keysOf(steps).map((key) => this.#records.get<Chain>(PLACES, key))
    return flat && isSameEntity(flat.steps, steps) ? flat : own
  }

  #save(steps: Steps, chain: Omit<Chain, 'steps'>): void {
    for (const key of keysOf(steps)) this.#records.set(PLACES, key, { ...chain, steps })
  }

  #trim(): void {
    const keys = this.#records.keys(PLACES).filter((key) => key.startsWith(PREFIX))
    for (const key of keys.slice(0, -KEPT_ENTITIES)) {
      if (this.#queue.overtaken.get(key.slice(PREFIX.length)).size === 0)
        this.#records.delete(PLACES, key)
    }
  }
}

function keysOf(steps: Steps): string[] {
  return [entityKey(steps), ...(steps[1] ? [formatPath(steps)] : [])].map((key) => PREFIX + key)
}
