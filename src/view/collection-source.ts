import { isLocal, settingsOf } from '../config/collections.js'
import { DO_NOT_CALL_BACKEND, type CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { ReadPolicy } from '../engine/extension.js'
import type { Steps } from '../path/step.js'
import type { Rows, RowSource } from '../query/row-source.js'
import { AS_READ } from '../read/reader.js'
import { IMPLICIT, Node, PARTIAL } from '../tree/node.js'
import { stampsBySets } from '../tree/set-records.js'
import { isExpired, type Stamp } from '../tree/stamp.js'
import type { Entry } from './entry.js'

const NO_ROWS = new Node([])

/** Whatever is cached of a collection, fresh or not. Nothing is fetched for it. */
export class CollectionSource implements RowSource {
  readonly steps: Steps
  readonly #engine: Engine

  constructor(engine: Engine, name: string) {
    this.#engine = engine
    this.steps = [{ key: name }]
  }

  async load(): Promise<boolean> {
    const [first] = this.steps
    while (!this.#engine.isReadable(first)) await this.#engine.load(first)
    return true
  }

  rows(options: CacheConfig, policy: ReadPolicy): Rows | undefined {
    const engine = this.#engine
    const [first] = this.steps
    policy.depend(engine, this.steps)
    if (!engine.isReadable(first)) {
      policy.admit(engine, engine.reader.look(this.steps, options), options)
      return undefined
    }
    const isWhole = isLocal(options, first.key) || !!this.#wholeList()
    return { isComplete: isWhole && engine.isLoaded(first) }
  }

  /** Tells a live read which rows it shows, and whether any is stale. */
  admit(shown: readonly Entry[], options: CacheConfig, policy: ReadPolicy): void {
    if (!policy.isLive || policy === AS_READ) return
    const { steps } = this
    const need = this.#isStale(shown, options) ? ({ reason: 'expired', steps } as const) : undefined
    const reading = {
      steps,
      node: NO_ROWS,
      levels: 1,
      need,
      isAbsent: false,
      isBlocked: false,
      refs: undefined,
    }
    policy.admit(this.#engine, reading, { ...options, callBackend: DO_NOT_CALL_BACKEND })
  }

  /** Removing a view leaves the collection. */
  mark(op: 'invalidate' | 'remove'): void {
    const { writer, config } = this.#engine
    if (op === 'invalidate') writer.mark(op, this.steps, config, 'app')
  }

  #wholeList(): Node | undefined {
    const list = this.#engine.tree.collection(this.steps[0].key)
    return list?.isList && !(list.flags & (IMPLICIT | PARTIAL)) ? list : undefined
  }

  #isStale(shown: readonly Entry[], options: CacheConfig): boolean {
    const { tree } = this.#engine
    const [{ key }] = this.steps
    if (isLocal(options, key)) return false
    const now = options.now()
    const isFresh = (stamp: Stamp | undefined): boolean => !stamp || !isExpired(stamp, now)
    const inherited = tree.collection(key)?.stamp
    const isStale = ({ node }: Entry): boolean =>
      !isFresh(node?.stamp ?? inherited) &&
      !stampsBySets(tree, [{ key, id: node?.id(options.idAttr) }]).some(isFresh)
    const isPart = ({ node }: Entry): boolean =>
      !!node && !!(node.flags & PARTIAL) && !settingsOf(options, key)?.summaries
    return !isFresh(this.#wholeList()?.stamp) || shown.some(isStale) || shown.some(isPart)
  }
}
