// An id that the app gave a new entity, and the backend has replaced. If it cannot be one of the
// backend's, it goes on naming that entity, until the app creates another with it.
import type { Engine } from '../../engine/engine.js'
import { canonicalId, type Id } from '../../path/id.js'
import type { Steps } from '../../path/step.js'
import { IDS, type Records } from './records.js'
import { entityKey, namesOf, RANDOM_ID, withIdsReplaced } from './references.js'
import { idOfWrite, type Intent } from './write.js'

/** Begins their keys among those of the temporary ids. */
const PREFIX = 'was '
/** A time in ms, as `Date.now()` gives, is above this, and no counter of a backend is. */
const CLOCK_FLOOR = 1e12

/** A slug or a small number may well name another entity, whose id made the backend choose anew. */
function isPlaceholder(own: Id, real: Id): boolean {
  const [given, assigned] = [canonicalId(own), canonicalId(real)]
  if (typeof given === 'number') return given > CLOCK_FLOOR && !(+assigned > CLOCK_FLOOR)
  return typeof assigned === 'number' || +given < 0 || RANDOM_ID.test(given)
}

export class Placeholders {
  readonly #engine: Engine
  readonly #records: Records
  /** Most apps have none, and their reads are not to pay for it. */
  #isInUse = false

  constructor(engine: Engine, records: Records) {
    this.#engine = engine
    this.#records = records
  }

  /** Call it with each key that the real ids get. */
  noteKey(key: string): void {
    this.#isInUse ||= key.startsWith(PREFIX)
  }

  add(create: Intent, real: Id): void {
    if (!isPlaceholder(idOfWrite(create) as Id, real)) return
    for (const name of namesOf(create)) this.#records.set(IDS, PREFIX + name, real)
  }

  /** The app creates another entity, perhaps with an id that it has used before. */
  release(create: Intent): void {
    for (const name of this.#isInUse ? namesOf(create) : []) {
      if (this.#realOf(name) === undefined) continue
      this.#records.delete(IDS, PREFIX + name)
      this.#engine.watchers.touch([], 'change')
    }
  }

  inPath(steps: Steps): Steps {
    if (!this.#isInUse) return steps
    const real = steps.map((step) => {
      const id = step.id === undefined ? undefined : this.#realOf(entityKey([step]))
      return id === undefined ? step : { ...step, id }
    })
    return real.some((step, at) => step !== steps[at]) ? real : steps
  }

  /** A write's path and value with the real ids, if it names any placeholder. */
  inWrite(write: Intent): Pick<Intent, 'steps' | 'value' | 'into'> | undefined {
    if (!this.#isInUse) return undefined
    return withIdsReplaced(this.#engine, write, (name) => this.#realOf(name))
  }

  #realOf(name: string): Id | undefined {
    return this.#records.get<Id>(IDS, PREFIX + name)
  }
}
