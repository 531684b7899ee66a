// Puts fetched pages and their entities into the tree.
import { persists, settingsOf } from '../config/collections.js'
import { NOT_MODIFIED, type CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import { Attested } from '../fetch/attested.js'
import type { Answered } from '../fetch/requests.js'
import { idOf, type Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import { walk } from '../read/walk.js'
import { isGone } from '../tree/absences.js'
import type { Change } from '../tree/change.js'
import { editsAfter } from '../tree/edit-log.js'
import { ownFields } from '../tree/resources.js'
import { hasUpdatedAt, leadOver } from '../tree/updated-at.js'
import { isEqual } from '../values/equal.js'
import { isDoc } from '../values/kinds.js'
import { hasLostEdits } from './lost-edits.js'
import type { FetchedPage, RankedPage } from './page-run.js'
import { follows, hasNext, pageAt, pageSteps, type Page, type Row } from './pages.js'
import type { QueryPlace } from './place.js'
import { isPosition } from './positions.js'
import type { Query } from './query.js'
import { fieldsById, groupFields } from './row-fields.js'

/** Pages that were fetched one after the other. */
export interface Run {
  /** The number of the first. */
  readonly first: number
  /** The rows that the page before the first had when they were asked for. */
  readonly rowsBefore: readonly Row[] | undefined
  readonly pages: readonly RankedPage[]
  /** The revision of the collection's edit log when they were asked for. */
  readonly revision: number
}

/**
 * Stores pages and their entities in one step. A cursor may be an offset, which stays the same when
 * rows move, so a page is fresh only behind the rows that it was fetched behind.
 * Returns the number of the first page that is stale for that reason, if any.
 */
export function storePages(
  engine: Engine,
  { steps, path, query }: QueryPlace,
  { first, rowsBefore, pages, revision }: Run,
  options: CacheConfig,
  request: Answered,
): number | undefined {
  const { collection: key } = query
  const isSelective = !!(query.match || query.sort)
  const mayShift = isSelective && pages.some(({ next, from }) => isPosition(next ?? from))
  const edited = new Set(editsAfter(engine.tree.edits.get(key), revision).map(({ id }) => id))
  const overtaken = new Set(edited)
  // A backend that lags has listed these for what they no longer are.
  for (const item of hasUpdatedAt(options, key) ? pages.flatMap(({ items }) => items) : []) {
    const id = entityIdOf(item, query, options.idAttr)
    if (id !== undefined && leadOver(engine.tree, [{ key, id }], item) < 0) overtaken.add(id)
  }
  const removed = storeByRank(engine, query, pages, options, request)
  const reached = engine.tree.edits.get(key)
  if (reached?.edits.length && reached.revision !== pageAt(engine, steps, first)?.revision)
    engine.writer.note('track', [{ key }], reached.revision, options)
  const edits = {
    revision: reached?.revision,
    ...(overtaken.size > 0 && { overtaken: [...overtaken] }),
  }
  // An entity that is missing for any other reason keeps its row, which makes the page stale.
  const hasLeft = (row: Row): boolean =>
    !Array.isArray(row) && removed.has(row) && isGone(engine.tree.absences, [{ key, id: row }])

  // The pages are data of the collection that their path leads through. Entities follow their own.
  // An endpoint such as `search` adds nothing of its own to a page of ids.
  const isEndpoint = path.length === 1 && path[0].id === undefined && !query.keepsRows
  const hasOnlyIds = ({ items, meta }: RankedPage): boolean =>
    meta === undefined && items.every((item) => idOf(item, options.idAttr) !== undefined)
  const isHarmless = isEndpoint && pages.every(hasOnlyIds)
  const persist = (isHarmless || persistsAlong(engine, path, options)) && options.persist
  const plain = { ...options, persist, merge: false, normalize: false }
  const areShort = settingsOf(options, key)?.summaries && !query.keepsRows
  const hasUnsaved = engine.hasUnsaved([steps[0]])
  const rowsAt = (index: number): readonly Row[] | undefined => pageAt(engine, steps, index)?.rows
  let index = first
  let fetchedBehind = rowsBefore
  let hasMoved = false
  // A row that has gone during the run has moved the others up, past a cursor that is an offset.
  const isGoneRow = (row: Row): boolean =>
    !Array.isArray(row) && isGone(engine.tree.absences, [{ key, id: row }])
  const mayHaveLeft = (row: Row): boolean => isGoneRow(row) || (mayShift && edited.has(row as Id))
  let hasShifted = false
  for (let at = 0; at < first && (edited.size > 0 || engine.tree.absences.has(key)); at++)
    hasShifted ||= !!rowsAt(at)?.some(mayHaveLeft)
  let misfit: number | undefined
  for (const page of pages) {
    const { next, total, meta, from, isUnchanged } = page
    // A newer answer may have changed the cursors, or housekeeping have taken the pages before.
    if (!isInLine(engine, steps, index, page)) break
    if (isUnchanged && !isInLine(engine, steps, index, pageAt(engine, steps, index))) break
    const fits = isEqual(rowsAt(index - 1), fetchedBehind)
    const oldRows = rowsAt(index)
    const place = pageSteps(steps, index++)
    const { outcome, later } = request.overtakingAt(place)
    const given = rowsOf(page, query, options.idAttr)
    const isLast = page === pages.at(-1)
    // Under `match` or `sort`, a gone row that stays is taken off the total, and off the next offset.
    const rows = isLast && isSelective ? given : given.filter((row) => !hasLeft(row))
    hasShifted ||=
      !isLast &&
      (rows.length < given.length || (mayShift && given.some((row) => edited.has(row as Id))))
    fetchedBehind = rows
    hasMoved = false
    if (outcome !== 'stored') continue
    const fields = areShort ? { fields: groupFields(page.items, given) } : undefined
    const old = isUnchanged ? (pageAt(engine, steps, index - 1) as Page) : undefined
    const answer = old
      ? hasLostEdits(engine.tree, query, old)
        ? { ...old, ...edits }
        : NOT_MODIFIED
      : ({ rows, next, total, meta, from, ...fields, ...edits } satisfies Page)
    engine.answers.store(place, answer, plain, { ...request, later }, hasUnsaved)
    if (!fits) {
      expirePage(engine, place, options, request)
      misfit ??= index - 1
    }
    fetchedBehind = rowsAt(index - 1)
    hasMoved = !isEqual(oldRows, fetchedBehind)
  }
  if (hasShifted && rowsAt(0)) {
    expirePage(engine, pageSteps(steps, 0), options, request)
    misfit = 0
  }
  // Every result that has a page beyond this one has this one too.
  if (hasMoved && rowsAt(index)) expirePage(engine, pageSteps(steps, index), options, request)

  // The pages that the cursors no longer lead to are of no use. Housekeeping leaves a live read's.
  if (engine.watchers.isWatched(steps)) return misfit
  if (isInLine(engine, steps, index, pageAt(engine, steps, index))) return misfit
  for (; pageAt(engine, steps, index); index++)
    engine.writer.mark('delete', pageSteps(steps, index), options, 'housekeeping')
  return misfit
}

/** Whether `persist` allows each collection on a path, as far as the refs in memory tell. */
function persistsAlong(engine: Engine, path: Steps, options: CacheConfig): boolean {
  if (typeof options.persist !== 'function') return options.persist
  let places: Steps[]
  try {
    const { steps, refs = [] } = walk(engine, path, { follow: 'all' })
    places = [path, ...refs, steps]
  } catch {
    // The refs are in a loop, so there is no telling whose data the pages are.
    return false
  }
  return places.every(([{ key }]) => persists(options, key))
}

function expirePage(engine: Engine, page: Steps, options: CacheConfig, request: Answered): void {
  const made = engine.writer.create('expire', page, undefined, request.origin, options)
  const { at } = made.stamp
  engine.commit([{ ...made, stamp: { at, expiry: at } }], {
    persist: persists(options, page[0].key),
    sequence: request.sequence,
  })
}

export function rowsOf({ items }: FetchedPage, query: Query, idAttr: string): Row[] {
  return items.map((item) => entityIdOf(item, query, idAttr) ?? [item])
}

function entityIdOf(item: unknown, { keepsRows }: Query, idAttr: string): Id | undefined {
  return isDoc(item) && !keepsRows ? idOf(item, idAttr) : undefined
}

function isInLine(engine: Engine, steps: Steps, index: number, page?: { from?: unknown }): boolean {
  const before = index > 0 ? pageAt(engine, steps, index - 1) : undefined
  return !!page && (index === 0 || hasNext(before)) && follows(page, before)
}

/**
 * Stores each page's entities as of when that page was asked for.
 * Returns the ids of those that something newer has taken out of the tree.
 */
function storeByRank(
  engine: Engine,
  query: Query,
  pages: readonly RankedPage[],
  options: CacheConfig,
  request: Answered,
): Set<Id> {
  const groups = new Map<number, RankedPage[]>()
  for (const page of pages) {
    if (!groups.get(page.sequence)?.push(page)) groups.set(page.sequence, [page])
  }
  const hasUnsaved = engine.hasUnsaved([{ key: query.collection }])
  const removed = new Set<Id>()
  for (const [sequence, group] of groups) {
    const step: Answered = {
      ...request,
      sequence,
      overtakingAt: (place) => request.overtakingAt(place, sequence),
    }
    for (const id of storeEntities(engine, query, group, options, step, hasUnsaved)) removed.add(id)
  }
  return removed
}

function storeEntities(
  engine: Engine,
  query: Query,
  pages: readonly FetchedPage[],
  options: CacheConfig,
  request: Answered,
  hasUnsaved: boolean,
): Set<Id> {
  const { collection, keepsRows } = query
  if (keepsRows) return new Set()
  const idIn = (item: unknown): Id | undefined => entityIdOf(item, query, options.idAttr)
  const unchanged = pages.filter((page) => page.isUnchanged)
  const ids = unchanged.flatMap((page) => page.items).flatMap((item) => idIn(item) ?? [])
  const fields = fieldsById({ fields: unchanged.flatMap((page) => page.fields ?? []) })
  renewEntities(engine, collection, ids, fields, options, request)

  const items = pages.flatMap((page) => (page.isUnchanged ? [] : page.items))
  engine.answers.checkIdField(items[0], [{ key: collection }])
  const entities = items.filter((item) => idIn(item) !== undefined)
  return engine.answers.storeRows(collection, entities, options, request, { hasUnsaved })
}

/** Saves only expiries. The cached entities may hold values that are to stay off the disk. */
function renewEntities(
  engine: Engine,
  key: string,
  listed: readonly Id[],
  fields: ReadonlyMap<Id, readonly string[]>,
  options: CacheConfig,
  request: Answered,
): void {
  const areShort = settingsOf(options, key)?.summaries
  const ids: Id[] = []
  const wholeIds: Id[] = []
  const attested = new Attested()
  for (const id of listed) {
    const entity = engine.tree.find([{ key, id }])
    const { outcome, later } = request.overtakingAt([{ key, id }])
    if (!entity || outcome !== 'stored' || later.length > 0) continue
    ids.push(id)
    // A short row says nothing of the other fields of its entity.
    if (areShort) attested.addFields(id, fields.get(id) ?? [])
    else wholeIds.push(id)
  }
  if (ids.length === 0) return

  const made = engine.writer.create('renew', [{ key }], wholeIds, request.origin, options)
  const renewal: Change = { ...made, ...request.momentIn(key) }
  const persist = persists(options, key)
  // The rows outrank earlier requests as they would have if they had been sent again.
  for (const id of engine.requests.isIdle ? [] : ids) {
    const steps = [{ key, id }]
    const cached = Object.entries(ownFields(engine.tree.find(steps)))
    const row = areShort ? cached.filter(([name]) => fields.get(id)?.includes(name)) : cached
    const change: Change = {
      ...renewal,
      op: areShort ? 'summary' : 'set',
      steps,
      value: Object.fromEntries(row),
    }
    if (row.length > 0) engine.requests.note(change, persist, request.sequence, true)
  }
  engine.commit(
    ids.map((id) => ({ ...renewal, steps: [{ key, id }], value: undefined })),
    {
      persist,
      sequence: request.sequence,
      store: (save) => {
        if (wholeIds.length > 0) save(renewal, persist)
        for (const value of attested.groups) save({ ...renewal, op: 'attest', value }, persist)
      },
    },
  )
}
