// A REST backend that knows nothing of syncing: it stamps its rows, filters them and pages them.
import type { World } from '../../support/simulation/world'
import { MAX_COMMIT_MS, type Mix } from './mix'

const PAGE_SIZE = 3
const HOUR = 3_600_000

export interface Row {
  id: number | string
  /** It never changes, and no other row has it. */
  name: string
  owner: 'me' | 'other'
  status: 'open' | 'closed'
  priority: number
  /** Rises with each commit. The cache makes no use of it. */
  version: number
  updatedAt: number
  deleted?: true
}

export class Backend {
  /** Is called after each commit, with `null` for a row that has left no trace. */
  onCommit: (id: Row['id'], row: Row | null) => void = () => {}
  /** The names of the rows that have been created, edited or deleted since the start. */
  readonly touched = new Set<string>()
  /** Between two pages, one row has gone without a trace and another has come. */
  hasSwappedRow = false
  readonly #sincePage = new Set<'create' | 'delete'>()
  /** The rows with which it has answered a repeated write, as they were the first time. */
  readonly replayed = new Set<Row>()
  readonly #rows = new Map<Row['id'], Row>()
  readonly #uncommitted = new Set<Row['id']>()
  readonly #replies = new Map<string, Row | undefined>()
  #lastId = 0

  constructor(
    readonly world: World,
    readonly mix: Mix,
  ) {
    for (let age = mix.rows; age > 0; age--) {
      const row = this.#newRow(this.someFields())
      this.#rows.set(row.id, { ...row, updatedAt: row.updatedAt - (mix.imported ? 1 : age) * HOUR })
    }
  }

  get rows(): Row[] {
    return [...this.#rows.values()].filter(({ deleted }) => !deleted)
  }

  /** The rows that no open transaction has locked. */
  get unlocked(): Row[] {
    return this.rows.filter(({ id }) => !this.#uncommitted.has(id))
  }

  someFields(): Partial<Row> {
    const { pick, below } = this.world.random
    const owner = pick(['me', 'me', 'other'] as const)
    return { owner, status: pick(['open', 'open', 'closed'] as const), priority: below(4) }
  }

  create(fields: Partial<Row>, isLate = false) {
    const row = this.#newRow(fields)
    return this.#commit(row.id, row, isLate)
  }

  edit(row: Row, fields: Partial<Row>, isLate = false) {
    const next = { ...row, ...fields, version: row.version + 1, updatedAt: this.#stamp() }
    return this.#commit(row.id, next, isLate)
  }

  delete(row: Row, isLate = false) {
    if (this.mix.deletes === 'soft') this.edit(row, { deleted: true }, isLate)
    else this.#commit(row.id, null, isLate)
  }

  read([step], { params, cursor }: any) {
    if (typeof step !== 'string') return this.rows.find(({ id }) => id === step.issues)
    if (!params) return this.rows
    const { since, unpaged, ...filter } = params
    const isChanged = ({ updatedAt }: Row) =>
      this.mix.excludesSince ? updatedAt > since : updatedAt >= since
    const changed = since === undefined ? this.rows : [...this.#rows.values()].filter(isChanged)
    const rows = changed.filter((row) =>
      Object.keys(filter).every((key) => row[key] === filter[key]),
    )
    return unpaged ? rows : this.#page(rows, cursor)
  }

  /** Throws a refusal. It honours keys, since lost answers are another simulation's matter. */
  write({ op, key, path: [step], value }) {
    if (this.#replies.has(key)) {
      if (this.#replies.get(key)) this.replayed.add(this.#replies.get(key))
      return this.#replies.get(key)
    }
    const row = this.rows.find(({ id }) => id === step.issues)
    if (op !== 'create' && !row) throw { status: 404 }
    if (row && this.#uncommitted.has(row.id)) throw { status: 503 }
    let reply: Row | undefined
    if (op === 'remove') this.delete(row)
    else reply = op === 'create' ? this.create(value) : this.edit(row, value)
    if (op === 'update' && this.mix.emptyAnswers) reply = undefined
    this.#replies.set(key, reply)
    return reply
  }

  #page(rows: Row[], cursor) {
    const { order, paging } = this.mix
    if (cursor && this.#sincePage.size === 2) this.hasSwappedRow = true
    this.#sincePage.clear()
    const sign = order.startsWith('-') ? -1 : 1
    const keyOf = ({ id, updatedAt }: Row) => [
      order.endsWith('id') ? 0 : sign * updatedAt,
      sign * Number(/\d+/.exec(`${id}`)[0]),
    ]
    const compare = ([a, b]: number[], [c, d]: number[]) => a - c || b - d
    rows.sort((one, other) => compare(keyOf(one), keyOf(other)))
    const rest =
      paging === 'cursor'
        ? rows.filter((row) => !cursor || compare(keyOf(row), cursor.after) > 0)
        : rows.slice(cursor?.offset)
    const items = rest.slice(0, PAGE_SIZE)
    const total = paging === 'offset' ? rows.length : undefined
    if (rest.length === items.length) return { items, total }
    const offset = (cursor?.offset ?? 0) + PAGE_SIZE
    return { items, total, next: paging === 'cursor' ? { after: keyOf(items.at(-1)) } : { offset } }
  }

  #stamp() {
    return Date.now() - (Date.now() % this.mix.resolution)
  }

  #newRow(fields: Partial<Row>) {
    const count = ++this.#lastId
    const id = this.mix.textIds ? `r${count}` : count
    return { name: `row ${count}`, ...fields, id, version: 1, updatedAt: this.#stamp() } as Row
  }

  #commit(id: Row['id'], row: Row | null, isLate: boolean) {
    const { random, scheduler, tell } = this.world
    const commit = () => {
      tell(`the backend commits ${id}: ${JSON.stringify(row)}`)
      this.touched.add((row ?? this.#rows.get(id)).name)
      this.#uncommitted.delete(id)
      if (!row || !this.#rows.has(id)) this.#sincePage.add(row ? 'create' : 'delete')
      if (row) this.#rows.set(id, row)
      else this.#rows.delete(id)
      this.onCommit(id, row?.deleted ? null : row)
    }
    this.#uncommitted.add(id)
    if (isLate) scheduler.after(random.below(MAX_COMMIT_MS), commit)
    else commit()
    return row
  }
}
