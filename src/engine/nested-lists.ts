// The queries and synced sets of a nested list, which are kept with those of its last key.
import { formatPath } from '../path/format.js'
import { isHidden, queriesOf } from '../path/hidden.js'
import type { Id } from '../path/id.js'
import { mayBeOfParent } from '../path/parents.js'
import { lastStep, picksElement, type Step, type Steps } from '../path/step.js'
import type { Operation } from '../tree/operations.js'
import { requestKeyOf, unlisting, type SetUpdate } from '../tree/set-records.js'
import { isDoc, type Doc } from '../values/kinds.js'
import type { Engine } from './engine.js'

export function invalidateNestedLists(engine: Engine, path: Steps): void {
  if (path.length > 1 && !isHidden(path[0].key) && !picksElement(lastStep(path)))
    new NestedLists(engine, path).invalidate()
}

/** Those that memory has, or that are being fetched. */
export class NestedLists {
  readonly #engine: Engine
  readonly #path: Steps
  readonly #collection: string
  readonly #allQueries: Step
  /** What their keys begin with, and the key of the one with no params. */
  readonly #prefix: string
  readonly #bareKey: string
  readonly #queries: string[]
  readonly #sets: string[]

  constructor(engine: Engine, path: Steps) {
    const { tree, requests } = engine
    this.#engine = engine
    this.#path = path
    this.#collection = lastStep(path).key
    this.#allQueries = { key: queriesOf(this.#collection) }
    this.#prefix = `${formatPath(path)}[]{`
    this.#bareKey = `${this.#prefix}}`
    const cached = Object.keys(tree.collection(this.#allQueries.key)?.value ?? {})
    const running = requests
      .placesAround([this.#allQueries])
      .flatMap(([, query]) => query?.key ?? [])
    const isOfPath = (key: string): boolean => key.startsWith(this.#prefix)
    this.#queries = [...new Set([...cached, ...running])].filter(isOfPath)
    this.#sets = [...(tree.sets.get(this.#collection)?.keys() ?? [])].filter(isOfPath)
  }

  get isEmpty(): boolean {
    return this.#queries.length + this.#sets.length === 0
  }

  invalidate(): void {
    const engine = this.#engine
    const all = this.#allQueries
    const invalidate = (steps: Steps): void =>
      engine.writer.mark('invalidate', steps, engine.config, 'app')
    // Until they are loaded, their keys are not known.
    const isUnknown = (key: string): boolean => !engine.isLoaded({ key }) && engine.mayHave(key)
    for (const key of isUnknown(this.#collection) ? [undefined] : this.#sets)
      this.#updateSet({ key, mark: 'invalidate' })
    if (isUnknown(all.key)) return invalidate([all])
    for (const key of [...this.#queries, ...this.#sets.map(requestKeyOf)])
      invalidate([all, { key }])
  }

  /** The row is still cached, and may match, so only the backend can settle what they hold. */
  remove(id: Id): void {
    if (this.isEmpty) return
    if (this.#sets.length > 0) this.#updateSet(unlisting(this.#prefix, id))
    if (this.#queries.length > 0) this.#edit('unlist', [], { id, prefix: this.#prefix })
    this.invalidate()
  }

  /** With no params they list all that is at their path. Any other goes by its `match`. */
  add(id: Id, row: unknown, wasCached: boolean): void {
    const { tree, config } = this.#engine
    const bare = { key: this.#bareKey }
    // With no word of its parent, a new row cannot join by `match`.
    const isUnclear = !wasCached && !mayBeOfParent(this.#path, row, config.idAttr)
    for (const key of this.#sets) {
      if (key === bare.key) this.#updateSet({ key, joined: [id] })
      else if (isUnclear) this.#updateSet({ key, mark: 'outdate' })
    }
    for (const key of isUnclear ? this.#queries : [])
      if (key !== bare.key) this.#edit('invalidate', [{ key }])

    // The page that is on its way may be older than the row.
    if (!wasCached && this.#engine.requests.placesAround([this.#allQueries, bare]).length > 0)
      this.#engine.writer.mark('invalidate', [this.#allQueries, bare], config, 'app')
    const pages = Object.values(tree.find([this.#allQueries, bare])?.value ?? {}).filter(isDoc)
    const hasIt = ({ rows }: Doc): boolean => (rows as unknown[]).includes(id)
    const mayComeLater = wasCached && pages.at(-1)?.next != null
    if (pages.length > 0 && !mayComeLater && !pages.some(hasIt))
      this.#edit('prepend', [bare, { key: '0' }], id)
  }

  #updateSet(update: SetUpdate): void {
    this.#engine.writer.note('sync', [{ key: this.#collection }], update, this.#engine.config)
  }

  #edit(op: Operation, below: Steps, value?: unknown): void {
    const { writer, config } = this.#engine
    writer.write(writer.create(op, [this.#allQueries, ...below], value, 'response', config), config)
  }
}
