// The body of an update for a backend that replaces the whole entity, as a PUT does.
import { CacheError } from '../../base/errors.js'
import { persists } from '../../config/collections.js'
import { FORCE_BACKEND_CALL } from '../../config/options.js'
import type { Engine } from '../../engine/engine.js'
import { isRefusal, statusOf } from '../../fetch/failures.js'
import type { Fetch } from '../../fetch/requests.js'
import { ownFields } from '../../tree/resources.js'
import { formatPath } from '../../path/format.js'
import { lastStep, type Steps } from '../../path/step.js'
import { fetcherFor } from '../../read/path-lookup.js'
import { stampAt } from '../../tree/metadata.js'
import { PARTIAL } from '../../tree/node.js'
import { isEqual } from '../../values/equal.js'
import { isDoc, type Doc } from '../../values/kinds.js'
import type { Copies } from '../store/copies.js'
import { toValue } from '../store/intent.js'
import type { Entry } from '../store/queue.js'
import type { Records } from '../store/records.js'
import type { Intent } from '../store/write.js'

/** Fixes each body at the first attempt, since a repeat under the same key must not differ. */
export class WholeEntities {
  readonly #engine: Engine
  readonly #records: Records
  readonly #copies: Copies
  /** The body of the write that is being sent, if it has data that must stay off the disk. */
  #unsaved: { slot: string; value: unknown; body: Doc } | undefined

  constructor(engine: Engine, records: Records, copies: Copies) {
    this.#copies = copies
    this.#engine = engine
    this.#records = records
  }

  async bodyOf({ slot, stored, intent }: Entry): Promise<Doc> {
    const last = this.#unsaved
    const fixed =
      stored.body ?? (last?.slot === slot && isEqual(last.value, stored.value) && last.body)
    if (fixed) return fixed
    const engine = this.#engine
    const places = [intent.steps, this.#copies.flatOf(intent.steps) ?? intent.steps]
    await Promise.all(places.map(([first]) => engine.load(first)))
    // `normalize` drops the documents under a virtual, which only the backend can put back.
    const mayLack =
      engine.config.normalize && engine.joiner?.hasVirtuals(lastStep(intent.steps).key)
    const found = this.#wholeAt(places)
    const mustFetch = mayLack || !found || this.#isInDoubt(found)
    const fetched = mustFetch ? await this.#fetch(places) : undefined
    const place = this.#wholeAt(places) as Steps
    const cached = toValue(engine, intent.steps, ownFields(engine.tree.find(place)))
    const body = { ...fetched, ...this.#records.withRealIds(cached), ...(intent.value as Doc) }
    refuseRounded(body, intent)

    if (persists(engine.config, place[0].key) && !engine.hasUnsaved(place)) {
      this.#records.annotate(stored, { body })
      await this.#records.settleFor(slot)
    } else this.#unsaved = { slot, value: stored.value, body }
    return body
  }

  /** An invalidated entity may be a guess, merged from an earlier write and its short answer. */
  #isInDoubt(steps: Steps): boolean {
    const { tree, config } = this.#engine
    const stamp = stampAt(tree, steps)
    return !!stamp && stamp.expiry <= stamp.at && !!fetcherFor(steps, config)
  }

  #wholeAt(places: readonly Steps[]): Steps | undefined {
    const { tree } = this.#engine
    return places.find((steps) => {
      const node = tree.find(steps)
      return node?.isDoc && !(node.flags & PARTIAL) && !tree.isRef(node)
    })
  }

  async #fetch(places: readonly Steps[]): Promise<Doc | undefined> {
    const engine = this.#engine
    const [steps] = places
    const path = formatPath(steps)
    const problem = "updateBody: 'entity' needs the whole entity, which is not cached"
    const fetch = fetcherFor(steps, engine.config)
    const options = { ...engine.config, merge: false, callBackend: FORCE_BACKEND_CALL }
    let answer: unknown
    try {
      const read: Fetch = async (signal, hints) =>
        (answer = await fetch?.(signal, { ...hints, isForWrite: true }))
      if (fetch) await engine.request(steps, read, options)
    } catch (cause) {
      if (statusOf(cause) === 401) throw cause
      const code = isRefusal(cause) ? 'UNSENDABLE_VALUE' : 'FETCH_FAILED'
      throw new CacheError(code, `${problem} and cannot be fetched`, path, cause)
    }
    if (fetch && this.#wholeAt(places)) return isDoc(answer) ? answer : undefined
    const reason = fetch ? 'the backend does not have it' : 'there is no fetchFunc'
    throw new CacheError('UNSENDABLE_VALUE', `${problem}, and ${reason}`, path)
  }
}

/** JSON has rounded an integer beyond 2^53, so sending it back would change it. */
function refuseRounded(body: Doc, { steps, value }: Intent): void {
  const values = new Set(
    Object.keys(body)
      .filter((name) => !(name in (value as Doc)))
      .map((name) => body[name]),
  )
  // The loop also reaches the values that are added while it runs.
  for (const each of values) {
    if (Array.isArray(each) || isDoc(each))
      for (const inner of Object.values(each)) values.add(inner)
    else if (Number.isInteger(each) && !Number.isSafeInteger(each)) {
      const message = `updateBody: 'entity' would send back the rounded number ${each}; give that field as text`
      throw new CacheError('UNSENDABLE_VALUE', message, formatPath(steps))
    }
  }
}
