import type { Engine } from '../engine/engine.js'
import type { ReadPolicy } from '../engine/extension.js'
import { Selection, type Compilers, type Criteria, type Mistake } from '../match/selection.js'
import { temporaryIdsIn } from '../path/temporary-ids.js'
import { isEqual } from '../values/equal.js'

/** A selection whose `match` follows a temporary id to its real one. */
export class LiveSelection {
  readonly #engine: Engine
  readonly #compile: (criteria: Criteria) => Selection
  #criteria: Criteria
  #selection: Selection | undefined
  #holdsTemporaryId: boolean

  constructor(
    engine: Engine,
    { match, sort }: Criteria,
    compilers: Compilers | undefined,
    mistake: Mistake,
  ) {
    this.#engine = engine
    this.#criteria = { match, sort }
    this.#compile = (criteria) => new Selection(criteria, compilers, mistake)
    this.#holdsTemporaryId = temporaryIdsIn(match).size > 0
  }

  /** As `current` has last given them. */
  get criteria(): Criteria {
    return this.#criteria
  }

  /** The same object for as long as it selects the same. */
  current(policy?: ReadPolicy): Selection {
    const engine = this.#engine
    const { layer } = engine
    if (layer && this.#holdsTemporaryId) {
      const real = layer.withRealIds(this.#criteria)
      if (!isEqual(real, this.#criteria)) this.#selection = undefined
      this.#criteria = real
      const awaited = layer.temporaryIn(real.match)
      for (const steps of awaited) policy?.depend(engine, steps)
      this.#holdsTemporaryId = awaited.length > 0
    }
    return (this.#selection ??= this.#compile(this.#criteria))
  }
}
