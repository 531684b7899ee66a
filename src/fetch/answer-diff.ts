import { CacheError } from '../base/errors.js'
import { settingsOf } from '../config/collections.js'
import type { CacheConfig } from '../config/options.js'
import type { Save } from '../engine/commit.js'
import { formatPath } from '../path/format.js'
import { idOf, type Id } from '../path/id.js'
import { lastStep, picksElement, withElement, type Steps } from '../path/step.js'
import type { Change } from '../tree/change.js'
import { meetsConfirmation } from '../tree/confirmations.js'
import { datedNames, expiresAsRow } from '../tree/field-stamps.js'
import { PARTIAL, RESOURCE, SUMMARY, type Node } from '../tree/node.js'
import type { Operation } from '../tree/operations.js'
import { resourcesIn } from '../tree/resources.js'
import type { Tree } from '../tree/tree.js'
import { isEqual } from '../values/equal.js'
import { isDoc, isPlain, type Doc } from '../values/kinds.js'
import { reuse } from '../values/reuse.js'
import type { WriterHost } from '../write/writer.js'
import { Attested } from './attested.js'

/** Saves one answer as the Changes by which it differs from the cached data. */
export class AnswerDiff {
  readonly #persist: boolean
  readonly #save: Save
  readonly #host: WriterHost
  readonly #options: CacheConfig
  /** Whether the disk has what memory has, so that an equal value need not be saved again. */
  readonly #isOnDisk: boolean

  constructor(
    host: WriterHost,
    save: Save,
    options: CacheConfig,
    persist: boolean,
    isOnDisk: boolean,
  ) {
    this.#host = host
    this.#options = options
    this.#save = save
    this.#persist = persist
    this.#isOnDisk = isOnDisk
  }

  save(change: Change): void {
    const old = this.#host.tree.find(change.steps)
    const isShort = hasShortRows(this.#options, change)
    const isByRow = old?.isList && (this.#isOnDisk || meetsConfirmation(this.#host.tree, change))
    const ids = isShort || isByRow ? this.#idsOf(change) : undefined
    if (isShort && !ids && Array.isArray(change.value)) this.#saveUnevenList(change)
    else if (ids && (old?.isList ?? true)) this.#saveList(change, ids, isShort)
    else if (!this.#saveIfChanged(change, old)) this.#mark('renew', change)
  }

  /** Saves entities of one list, and one Change for all that are as they were. */
  saveRows(list: Change, rows: readonly Change[]): void {
    const same: Id[] = []
    const attested = new Attested()
    for (const row of rows) {
      const old = this.#host.tree.find(row.steps)
      if (this.#saveIfChanged(row, old) || !old) continue
      const isWholeRow = old.flags & SUMMARY && !old.branch && expiresAsRow(old, row.value as Doc)
      if (row.op !== 'summary' || isWholeRow) same.push(row.steps[0].id as Id)
      else attested.add(this.#host.tree, row, old)
    }
    if (same.length > 0) this.#mark('renew', list, same)
    for (const each of attested.groups) this.#mark('attest', list, each)
  }

  /** Saves what `notModified` has made. */
  renew(change: Change): void {
    const old = this.#host.tree.find(change.steps)
    if (old && change.op === 'expire') {
      const { idAttr } = this.#options
      this.#pinWholeEntities(change, old)
      const attested = new Attested()
      for (const node of old.isList ? old.items(idAttr).nodes : []) {
        const id = node?.branch && !(node.flags & PARTIAL) ? node.id(idAttr) : undefined
        if (node && id !== undefined) attested.addFields(id, datedNames(node))
      }
      for (const each of attested.groups) this.#mark('attest', change, each)
    }
    this.#save(change, this.#persist)
  }

  #saveList(change: Change, ids: Id[], isShort: boolean): void {
    const { tree } = this.#host
    const { idAttr } = this.#options
    const { steps } = change
    const old = tree.find(steps)
    if (old && isShort) this.#pinWholeEntities(change, old)
    const attested = new Attested()
    ;(change.value as Doc[]).forEach((value, at) => {
      const place = withElement(steps, { id: ids[at] })
      const row: Change = { ...change, op: isShort ? 'summary' : 'set', steps: place, value }
      const cached = old?.element(lastStep(place), idAttr)
      if (this.#saveIfChanged(row, cached) || !cached || !isShort) return
      if (!(cached.flags & SUMMARY && expiresAsRow(cached, value))) attested.add(tree, row, cached)
    })
    for (const each of attested.groups) this.#mark('attest', change, each)

    const list = tree.find(steps)
    const nodes = list?.items(idAttr).nodes
    const isInPlace = (node: Node | undefined, at: number): boolean =>
      node?.id(idAttr) === ids[at] && !(node.flags & SUMMARY && node.stamp)
    const isInOrder = nodes?.length === ids.length && nodes.every(isInPlace)
    // A disk that lacked some of the rows has just got them at the end of its list.
    if (!isInOrder || !this.#isOnDisk || (list?.flags ?? 0) & PARTIAL)
      this.#mark('order', change, ids)
    this.#mark(isShort ? 'expire' : 'renew', change)
  }

  /** Short rows are merged by id, so each entity counts once, and rows without an id come last. */
  #saveUnevenList(change: Change): void {
    const entities = new Map<Id, unknown>()
    const others: unknown[] = []
    for (const row of change.value as unknown[]) {
      const id = isDoc(row) ? idOf(row, this.#options.idAttr) : undefined
      if (id === undefined) others.push(row)
      else entities.set(id, row)
    }
    this.save({ ...change, value: [...entities.values()] })
    if (others.length > 0) this.#mark('extend', change, others)
  }

  /** Returns false, having saved nothing, if the value is as it was. */
  #saveIfChanged(change: Change, old: Node | undefined): boolean {
    const { op, steps, value } = change
    const { idAttr } = this.#options
    const lacks = (key: string): boolean => isDoc(value) && !Object.hasOwn(value, key)
    const stays = (key: string): boolean =>
      lacks(key) && (op !== 'set' || !!((old?.field(key, false)?.flags ?? 0) & RESOURCE))
    let cached = old?.value
    if (isPlain(cached) && Object.keys(cached).some(stays))
      cached = Object.fromEntries(Object.entries(cached).filter(([key]) => !stays(key)))

    const resources = old ? resourcesIn(old, steps, idAttr) : []
    // Any other partial entity has to become a short row, or its query would go on lacking it.
    const isWhole = old && (!(old.flags & PARTIAL) || (op === 'summary' && old.flags & SUMMARY))
    // A `renew` passes over a resource, so an answer that has one must be saved whole.
    const isRenewable = isWhole && resources.every(([place]) => lacks(place[steps.length]?.key))
    if (op !== 'gone' && this.#isOnDisk && isRenewable && isEqual(cached, value)) return false

    this.#save({ ...change, value: reuse(cached, value, idAttr) }, this.#persist)
    return true
  }

  /** A whole entity that expires with its list must not be renewed by a list of short rows. */
  #pinWholeEntities(change: Change, list: Node): void {
    const { idAttr } = this.#options
    const { stamp } = list
    for (const node of stamp && list.isList ? list.items(idAttr).nodes : []) {
      const id = node && !node.stamp && !(node.flags & SUMMARY) ? node.id(idAttr) : undefined
      const steps: Steps = withElement(change.steps, { id })
      if (id !== undefined && stamp) this.#mark('expire', { ...change, steps, stamp })
    }
  }

  /** The ids of a list whose elements are all entities, each once. */
  #idsOf({ op, steps, value }: Change): Id[] | undefined {
    if (op !== 'set' || !Array.isArray(value) || picksElement(lastStep(steps))) return undefined
    const { idAttr } = this.#options
    const ids = Array.from(value, (row) => (isDoc(row) ? idOf(row, idAttr) : undefined))
    const distinct = new Set(ids)
    return distinct.size === ids.length && !distinct.has(undefined) ? (ids as Id[]) : undefined
  }

  #mark(op: Operation, change: Change, value?: unknown): void {
    this.#save({ ...change, op, value }, this.#persist)
  }
}

/** The Change by which the backend says that the cached value still holds. */
export function notModified(tree: Tree, options: CacheConfig, answer: Change): Change {
  const found = tree.find(answer.steps)
  const path = formatPath(answer.steps)
  const as = (op: Operation): Change => ({ ...answer, op, value: undefined })
  // Some of a value's parts are not the value that the backend has in mind.
  if (found && !(found.flags & PARTIAL))
    return as(hasShortRows(options, answer) ? 'expire' : 'renew')
  if (tree.absences.get(answer.steps[0].key)?.has(path)) return as('gone')
  throw new CacheError('FETCH_FAILED', 'The answer is "not modified", but nothing is cached', path)
}

function hasShortRows(options: CacheConfig, { steps }: Change): boolean {
  const isList = steps.length === 1 && !picksElement(steps[0])
  return isList && !!settingsOf(options, steps[0].key)?.summaries
}
