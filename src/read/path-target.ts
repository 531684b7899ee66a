import { CacheError } from '../base/errors.js'
import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { ReadPolicy, ReadTarget } from '../engine/extension.js'
import type { Steps } from '../path/step.js'
import { clone } from '../values/clone.js'
import type { ReadOptions } from './reader.js'
import type { Reading } from './walk.js'

/** A read of the value at a path. */
export class PathTarget implements ReadTarget {
  readonly steps: Steps
  readonly #engine: Engine

  constructor(engine: Engine, steps: Steps) {
    this.#engine = engine
    this.steps = steps
  }

  async read(options: ReadOptions): Promise<unknown> {
    const engine = this.#engine
    engine.joiner?.check(options)
    const { clearCount } = engine
    const reading = await engine.reader.read(this.steps, options)
    if (clearCount !== engine.clearCount) return undefined
    return join(engine, valueOf(reading, options), reading.steps, options)
  }

  isCached(options: CacheConfig): boolean {
    const { node, need } = this.#engine.reader.look(this.steps, options)
    return !!node && !need
  }

  look(options: CacheConfig, policy: ReadPolicy): unknown {
    const engine = this.#engine
    const reading = policy.admit(engine, engine.reader.look(this.steps, options), options)
    return join(engine, valueOf(reading, options), reading.steps, options, policy)
  }
}

export function valueOf({ node }: Reading, options: CacheConfig): unknown {
  return options.returnClones ? clone(node?.value) : node?.value
}

/** Populates a value that was read: from memory if there is a `policy`, else perhaps by a promise. */
export function join(
  { joiner }: Engine,
  value: unknown,
  place: Steps,
  options: ReadOptions,
  policy?: ReadPolicy,
): unknown {
  if (joiner) {
    return policy
      ? joiner.joinSync(value, place, options, policy)
      : joiner.join(value, place, options)
  }
  if (typeof options.populate === 'boolean') return value
  throw new CacheError('INVALID_POPULATE', 'A populate spec needs PopulatingCache')
}
