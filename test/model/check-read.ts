// Compares the result of one read with the model, while no request is under way.
import { textOf, Violation } from '../support/simulation/violation'
import type { App, Page } from './app'
import { listed, PAGE_SIZE } from './backend'
import { type Entity, FIELDS, momentOf } from './entity'
import type { Model } from './model'
import { describeRead, placeOf, type Read } from './reads'
import { rowsIn } from './screen'
import type { Wish } from './wishes'

export interface Result {
  how: 'get' | 'peek' | 'watch'
  data: any
  /** The read admits that its data may be old or partial. */
  isStale: boolean
}

export class ReadCheck {
  readonly #model: Model
  /** They have been compared with the model's already. */
  readonly #pending: Wish[]

  constructor(
    readonly app: App,
    readonly page: Page,
    readonly read: Read,
    readonly result: Result,
  ) {
    this.#model = app.model
    this.#pending = page.outbox.state.pending.map((write) => app.model.wishes.of(write))
  }

  run() {
    const { read, result } = this
    // What lies under a parent that is gone, or was never made, is nobody's concern.
    const parent = read.kind === 'entity' && !read.isNested ? undefined : read.issue
    if (parent && textOf(this.#presence(parent, { ...read, isNested: false })) !== '[true]') return
    if (read.collection === 'drafts') this.#checkDrafts(result.data ?? [])
    else if (read.kind === 'entity') this.#checkEntity(read, read.entity, result.data)
    else this.#checkList(read, result.data)
  }

  #pendingOn(entity: Entity, op?: Wish['op']) {
    return this.#pending.filter((wish) => wish.entity === entity && (!op || wish.op === op))
  }

  #allowed(entity: Entity, field: string, read: Read) {
    // Of a write that is still pending, the device need not know that it has arrived.
    const isStale = this.result.isStale || this.#pendingOn(entity).some((wish) => wish.appliedKey)
    return this.#model.allowed(entity, field, { tab: this.page.tab, place: placeOf(read), isStale })
  }

  /** Whether a read may have an entity, may lack it, or either. */
  #presence(entity: Entity, read: Read): boolean[] {
    const pending = this.#pendingOn(entity)
    if (pending.some((wish) => this.#model.wishes.isStuck(wish))) return [true, false]
    // A nested remove takes the row only from the lists of its own path.
    const takesRow = ({ op, via }: Wish) =>
      (op === 'remove' || op === 'unlink') && (!via || (read.isNested && via === read.issue))
    if (pending.some(takesRow)) return [false]
    if (pending.some(({ op }) => op === 'remove') && (!entity.exists || entity.create)) {
      return [true, false]
    }
    if (pending.some(({ op }) => op === 'create')) return [true]
    const allowed = [...new Set(this.#allowed(entity, 'exists', read))]
    // An update of what is not cached shows as a short form.
    return pending.length > 0 && !allowed.includes(true) ? [true, false] : allowed
  }

  #checkEntity(read: Read, entity: Entity, row) {
    if (row != null) return this.#checkRow(read, entity, row)
    // outbox.md, "Limits": a nested path has a new entity only once its list is cached.
    const isNew = read.isNested && this.#pendingOn(entity, 'create').length > 0
    if (isNew && !this.app.network.isOnline && !this.#hasList(read)) return
    const isDue = !this.result.isStale || this.#pendingOn(entity, 'create').length > 0
    if (isDue && !this.#presence(entity, read).includes(false)) this.#fail('missing', entity.name)
  }

  #hasList({ target }: Read) {
    const [parent, step] = target as object[]
    return this.page.cache.peek([parent, Object.keys(step)[0]] as any).data !== undefined
  }

  #checkRow(read: Read, entity: Entity, row) {
    // What the app has put under the id of a create that came to nothing is its own.
    if (entity.wasPut && !row.name && entity.id === undefined) return
    if (!this.#presence(entity, read).includes(true)) this.#fail('ghost', row)
    this.#checkId(entity, row.id)
    for (const field of FIELDS) this.#checkField(read, entity, field, row[field])
    // An update of a colleague's new row, which no list has brought, adds only its own fields.
    const mayBePart = this.result.isStale || (entity.wasMoved && read.kind !== 'entity')
    if (!mayBePart && row.name !== entity.name) this.#fail('partServedAsWhole', row)
    if (read.populate === 'replies' && row.replies) {
      const replies = { name: 'replies', kind: 'list', collection: 'comments', issue: entity }
      this.#checkList(replies as Read, row.replies)
    } else if (read.populate === 'replies' && this.#isPopulated()) this.#fail('unpopulated', row)
    if (!entity.parent || (row.issueId === undefined && this.result.isStale)) return
    if (read.populate) this.#checkTarget(entity.parent, row.issueId)
    else this.#checkId(entity.parent, row.issueId)
  }

  #checkField(read: Read, entity: Entity, field: string, value?: string) {
    const { wishes, mix } = this.#model
    const setters = this.#pendingOn(entity).filter(({ fields }) => fields[field])
    const [top] = setters.sort((a, b) => momentOf(b.fields[field]) - momentOf(a.fields[field]))
    const newer = top ? wishes.newerThan(top, field) : []
    if (top && newer.length === 0 && !wishes.isStuck(top)) {
      if (value === top.fields[field]) return
      this.#fail('pendingNotShown', [entity.name, value, top.fields[field]])
    }
    const isOvertaken = newer.some(({ appliedKey }) => appliedKey)
    if (!isOvertaken && value && setters.some(({ fields }) => fields[field] === value)) return

    const isShort = mix.summaries && field === 'body' && read.kind !== 'entity'
    if (value === undefined && (isShort || this.result.isStale)) return
    // A short row does not renew the field that it lacks.
    const allowed =
      isShort && this.#model.isRefreshed
        ? entity.history[field]
        : this.#allowed(entity, field, read)
    if (!allowed.includes(value)) this.#fail('wrongValue', [entity.name, value, allowed])
  }

  #checkId(entity: Entity, id: unknown) {
    const isCreated = entity.id !== undefined && this.#pendingOn(entity, 'create').length === 0
    if (id !== (isCreated ? entity.id : entity.firstId)) this.#fail('wrongId', [entity.name, id])
  }

  #isPopulated() {
    return this.result.how !== 'peek' && this.app.network.isOnline
  }

  #checkTarget(issue: Entity, target) {
    const read = { name: issue.name, kind: 'entity', collection: 'issues' } as Read
    if (typeof target === 'object') return this.#checkEntity(read, issue, target)
    this.#checkId(issue, target)
    if (this.#isPopulated()) this.#fail('unpopulated', [issue.name, target])
  }

  #checkList(read: Read, data) {
    const model = this.#model
    // The backend cannot be asked for a list under a parent that it does not have yet.
    const isUnborn = read.issue && this.#pendingOn(read.issue, 'create').length > 0
    const mayBeShort = this.result.isStale || (isUnborn && data === undefined)
    if (data === undefined && !mayBeShort) this.#fail('missing', read.name)
    const shown: Entity[] = []
    for (const row of rowsIn(read, data)) {
      const entity = model.find(read.collection, row?.id)
      if (!entity) this.#fail('unknownRow', row)
      if (shown.includes(entity)) this.#fail('doubled', data)
      this.#checkRow(read, entity, row)
      if (entity.id !== undefined || !entity.wasPut || row.name) shown.push(entity)
    }
    if (data !== undefined || !read.populate) this.#checkCreates(read, shown)
    if (mayBeShort) return

    const all = listed(model, read, read.kind === 'query')
    const isUnsure = (entity: Entity) =>
      (entity.wasMoved && !model.isRefreshed) ||
      this.#pendingOn(entity).some(({ op }) => op !== 'update' || read.isOpen)
    const namesOf = (rows: Entity[]) => rows.filter((row) => !isUnsure(row)).map(({ name }) => name)
    const names = namesOf(shown)
    let expected = namesOf(all)
    if (read.pages) {
      // A peek shows the pages that are there, and fetches no others.
      const mayBeShifted = this.result.how === 'peek' || model.all(read.collection).some(isUnsure)
      const length = mayBeShifted ? names.length : read.pages * PAGE_SIZE
      if (!mayBeShifted && data.hasMore !== all.length > length) this.#fail('wrongHasMore', data)
      if (data.hasMore) expected = expected.slice(0, length)
    }
    if (textOf(names) === textOf(expected)) return
    const hasCreate = this.#pending.some(({ into }) => into?.includes(read.name))
    if (names.length === 0 && hasCreate) this.#fail('unloadedLooksWhole', data)
    const hasSameRows = textOf([...names].sort()) === textOf([...expected].sort())
    this.#fail(hasSameRows ? 'wrongOrder' : 'wrongRows', { shown: names, expected })
  }

  /** A pending create ends the list that it was made in, and begins the queries of its `into`. */
  #checkCreates(read: Read, shown: Entity[]) {
    const isDue = ({ op, entity, into, via }: Wish) =>
      op === 'create' &&
      entity.collection === read.collection &&
      !this.#presence(entity, read).includes(false) &&
      (read.kind === 'query'
        ? into.includes(read.name)
        : !!via === !!read.isNested && (!read.issue || read.issue === entity.parent))
    for (const { entity, appliedKey } of this.#pending.filter(isDue)) {
      if (!shown.includes(entity)) this.#fail('pendingCreateNotListed', entity.name)
      const at = shown.indexOf(entity)
      const beyond = read.kind === 'query' ? shown.slice(0, at) : shown.slice(at + 1)
      if (!appliedKey && beyond.some((other) => !other.create))
        this.#fail('wrongOrder', entity.name)
    }
  }

  #checkDrafts(rows: any[]) {
    const { read, result } = this
    if (result.data === undefined && read.populate && !this.#isPopulated()) return
    const drafts = [...this.#model.drafts.values()]
    const textsOf = (list: any[]) => list.map(({ text }) => text).sort()
    if (textOf(textsOf(rows)) !== textOf(textsOf(drafts))) {
      this.#fail('draftsDiffer', { shown: result.data, expected: textsOf(drafts) })
    }
    for (const { key, issue, text } of drafts) {
      const row = rows.find((each) => each.text === text)
      if (typeof key !== 'string') this.#checkId(key, row.id)
      if (read.populate) this.#checkTarget(issue, row.issue)
      else this.#checkId(issue, row.issue)
    }
  }

  #fail(reason: string, detail: unknown): never {
    const { read, result } = this
    const where = `${this.page.tab.name} ${result.how} ${describeRead(read)}`
    const sort =
      read.collection === 'drafts' ? 'drafts' : `${read.isNested ? 'nested ' : ''}${read.kind}`
    throw new Violation(`${reason} (${sort})`, [where, detail])
  }
}
