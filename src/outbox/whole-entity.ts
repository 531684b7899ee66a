// The body of an update for a backend that replaces the whole entity, as a PUT does.
import { persists } from '../collections.js'
import type { Engine } from '../engine.js'
import { CacheError } from '../errors.js'
import { formatPath } from '../path/format.js'
import type { Steps } from '../path/step.js'
import { isRefusal, statusOf } from '../read/failures.js'
import { fetcherFor } from '../read/reader.js'
import { PARTIAL } from '../tree/node.js'
import type { Doc } from '../values/kinds.js'
import { ownFields } from '../write/resources.js'
import { toValue } from './intent.js'
import type { Entry } from './queue.js'
import type { Records } from './records.js'
import { placesOf } from './write.js'

/** Fixes each body at the first attempt, since a repeat under the same key must not differ. */
export class WholeEntities {
  readonly #engine: Engine
  readonly #records: Records
  /** The body of the write that is being sent, if it has data that must stay off the disk. */
  #unsaved: { slot: string; body: Doc } | undefined

  constructor(engine: Engine, records: Records) {
    this.#engine = engine
    this.#records = records
  }

  async bodyOf({ slot, stored, intent }: Entry): Promise<Doc> {
    const fixed = stored.body ?? (this.#unsaved?.slot === slot && this.#unsaved.body)
    if (fixed) return fixed
    const engine = this.#engine
    const places = placesOf(intent)
    await Promise.all(places.map(([first]) => engine.load(first)))
    const place = this.#wholeAt(places) ?? (await this.#fetch(places))
    const cached = toValue(engine, intent.steps, ownFields(engine.tree.find(place)))
    const body = { ...this.#records.withRealIds(cached), ...(intent.value as Doc) }

    if (persists(engine.config, place[0].key) && !engine.hasUnsaved(place)) {
      this.#records.annotate(stored, { body })
      await this.#records.settle()
    } else this.#unsaved = { slot, body }
    return body
  }

  #wholeAt(places: readonly Steps[]): Steps | undefined {
    const { tree } = this.#engine
    return places.find((steps) => {
      const node = tree.find(steps)
      return node?.isDoc && !(node.flags & PARTIAL) && !tree.isRef(node)
    })
  }

  async #fetch(places: readonly Steps[]): Promise<Steps> {
    const engine = this.#engine
    const [steps] = places
    const path = formatPath(steps)
    const problem = "updateBody: 'entity' needs the whole entity, which is not cached"
    const fetch = fetcherFor(steps, engine.config)
    try {
      if (fetch) await engine.request(steps, fetch, { ...engine.config, merge: false })
    } catch (cause) {
      if (statusOf(cause) === 401) throw cause
      const code = isRefusal(cause) ? 'UNSENDABLE_VALUE' : 'FETCH_FAILED'
      throw new CacheError(code, `${problem} and cannot be fetched`, path, cause)
    }
    const place = this.#wholeAt(places)
    if (place) return place
    const reason = fetch ? 'the backend does not have it' : 'there is no fetchFunc'
    throw new CacheError('UNSENDABLE_VALUE', `${problem}, and ${reason}`, path)
  }
}
