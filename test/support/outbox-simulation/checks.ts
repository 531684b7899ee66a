import { expectNone, expectSame, Violation } from '../simulation/violation'
import { ALL_ISSUES } from './actions'
import type { App } from './app'
import { COLLECTIONS, placeOf } from './backend'
import type { Wish } from './ledger'
import type { Page } from './page'

/** A retry joins the queue at its end, but lies under the writes that the user made after it. */
function inUsersOrder({ app, outbox }: Page) {
  const wishOf = ({ meta }) => app.ledger.wishes.get(meta.tag)
  const ordered = []
  for (const write of outbox.state.pending) {
    const { turns } = wishOf(write)
    const isLater = (other) => wishOf(other).turns[0].madeAt > turns[0].madeAt
    const at = turns.length > 1 ? ordered.findIndex(isLater) : -1
    ordered.splice(at < 0 ? ordered.length : at, 0, write)
  }
  return ordered
}

/** The cached entities of a collection with the pending writes applied, by id. */
function modelOf(page: Page, name: string) {
  const { cache } = page
  const rows = new Map<unknown, any>((cache.getCacheData()[name] ?? []).map((row) => [row.id, row]))
  const removed = new Set()
  for (const { op, path, id, value } of inUsersOrder(page)) {
    if (placeOf(path)[0] !== name) continue
    if (op === 'remove') removed.add(id)
    if (op === 'create') removed.delete(id)
    if (op === 'create') rows.set(id, { ...value, id })
    else if (removed.has(id)) rows.set(id, undefined)
    else if (rows.get(id)) rows.set(id, { ...rows.get(id), ...value })
  }
  return rows
}

/**
 * outbox.md, "Limits": a new entity shows twice until the tab that fetched it hears that the create
 * was sent. Other tabs get the entity from that tab's saved answer.
 */
function mayShowTwice({ app, outbox }: Page, born: string) {
  const isPending = outbox.state.pending.some(({ meta }) => meta.tag === born)
  return isPending && !!app.ledger.wishes.get(born)?.cameAsSurprise
}

/** What holds at any moment: a read is the cached data plus the pending writes. */
export function checkReads(page: Page) {
  // Before that, memory may hold only a part of the data, and reads wait for the rest.
  if (!page.hasLoaded) return
  const { cache, outbox, tab } = page
  const peek = (path) => cache.peek(path, { callBackend: cache.DO_NOT_CALL_BACKEND }).data as any
  const creates = outbox.state.pending.filter(({ op }) => op === 'create')
  const isTwin = (row) => creates.some(({ id, value }) => value.born === row.born && id !== row.id)
  for (const name of COLLECTIONS) {
    const model = modelOf(page, name)
    for (const [id, row] of model) {
      if (row && isTwin(row)) model.delete(id)
      else expectSame('readDiffers', `${tab.name} ${name}/${id}`, peek({ [name]: id }), row)
    }
    const list = peek(name)
    const shown = list?.filter((row) => !isTwin(row))
    const expected = [...model.values()].filter(Boolean)
    const byId = (rows) => Object.fromEntries(rows.map((row) => [row.id, row]))
    const items = name === 'issues' ? (peek(ALL_ISSUES)?.items ?? []) : []
    for (const rows of [list ?? [], items]) {
      const isChecked = (born) => born && !mayShowTwice(page, born)
      const births = rows.map(({ born }) => born).filter(isChecked)
      if (new Set(births).size < births.length) throw new Violation('doubled', [tab.name, births])
    }
    if (shown) expectSame('listDiffers', `${tab.name} ${name}`, byId(shown), byId(expected))
    for (const row of items.filter(({ id }) => model.has(id))) {
      expectSame('queryDiffers', tab.name, row, model.get(row.id))
    }
    if (name !== 'issues') continue
    const due = creates.filter(
      ({ id, meta }) => page.app.ledger.wishes.get(meta.tag).isListed && model.get(id),
    )
    const unlisted = due.filter(({ value }) => !items.some(({ born }) => born === value.born))
    expectNone(
      'pendingNotListed',
      unlisted.map(({ meta }) => `${tab.name} ${meta.tag}`),
    )
  }
}

/** What holds once nothing runs any more. Returns how many writes had to take effect, and did. */
export function checkAtRest(app: App) {
  const { ledger, pages } = app
  const tagsOf = (writes) => writes.map(({ meta }) => meta.tag)
  const failed = tagsOf(pages[0].outbox.state.failed)
  for (const page of pages) {
    const { state } = page.outbox
    expectNone('stillPending', tagsOf(state.pending))
    expectSame('failedDiffers', page.tab.name, tagsOf(state.failed).sort(), [...failed].sort())
    checkReads(page)
  }

  const isUndone = ({ entity }: Wish) =>
    !ledger.wishes.get(entity)?.appliedAt &&
    ledger.wishes.has(entity) &&
    ledger.all().some((other) => other.op === 'remove' && other.entity === entity)
  const due = ledger.all().filter((wish) => !wish.isDiscarded && !ledger.mayBeCleared(wish))
  const isMissing = (wish: Wish) => !wish.appliedAt && !isUndone(wish)
  const lost = due.filter(
    (wish) => wish.turns[0].savedAt && isMissing(wish) && !failed.includes(wish.tag),
  )
  expectNone(
    'lost',
    lost.map(({ tag }) => tag),
  )
  expectNone(
    'sentButNotApplied',
    due.filter((wish) => wish.end && isMissing(wish)).map(({ tag }) => tag),
  )
  for (const { tag, op, end, appliedAt } of due) {
    if (!end || !appliedAt || op === 'remove') continue
    const isIn = op === 'create' ? end.answer?.born === tag : end.answer?.[tag]
    if (!isIn) throw new Violation('wrongAnswer', [tag, end.answer])
  }
  for (const page of pages) checkConfirmed(app, page, failed)
  checkParents(app)
  return due.filter(({ appliedAt }) => appliedAt).length
}

/** Only the outboxes change the backend, so a cached entity that differs has lost a confirmation. */
function checkConfirmed(
  { backend, ledger, world }: App,
  { cache, tab, hasLoaded }: Page,
  failed: string[],
) {
  // The effect of a write that was given up in mid-request is never confirmed.
  const isUnconfirmed = (wish: Wish) =>
    wish.appliedAt && (wish.isDiscarded || ledger.mayBeCleared(wish) || failed.includes(wish.tag))
  const unknown = new Set(ledger.all().flatMap((wish) => (isUnconfirmed(wish) ? wish.entity : [])))
  // guarantees.md: on a full disk, "expired data is evicted". A replay leaves its entity so,
  // and the discard of a write that may have arrived its list.
  const wasFull = world.story.some((line) => line.endsWith('QUOTA_EXCEEDED'))
  const mayBeEvicted = (born) =>
    wasFull &&
    ledger.all().some((wish) => (wish.entity === born && wish.sends > 1) || wish.isDiscarded)
  const plain = (row) => row && { ...row, views: undefined }
  for (const name of COLLECTIONS) {
    const cached = cache.getCacheData()[name] ?? []
    for (const row of cached.filter(({ born }) => born && !unknown.has(born))) {
      // outbox.md, "Limits": tabs that send from memory do not know each other's writes.
      const wasUnordered = ledger.all().some((wish) => wish.wentUnsaved && wish.entity === row.born)
      if (wasUnordered) continue
      expectSame('undone', tab.name, plain(row), plain(backend.find(name, row.id)))
    }
    for (const { id, born } of backend.data[name]) {
      if (!ledger.wishes.has(born) || unknown.has(born) || ledger.clears.length > 0) continue
      // Its tab may have closed before the disk took anything.
      if (ledger.wishes.get(born).wentUnsaved) continue
      if (hasLoaded && !mayBeEvicted(born) && !cached.some((row) => row.id === id))
        throw new Violation('undone', [tab.name, born])
    }
  }

  // A fresh query has the backend's rows. A stale one may lack those that nobody put into it.
  const { data, isStale } = cache.peek(ALL_ISSUES, { callBackend: cache.DO_NOT_CALL_BACKEND })
  if (!data || !hasLoaded) return
  const birthsOf = (rows) => rows.map(({ born }) => born).filter((born) => !unknown.has(born))
  const [shown, all] = [data.items, backend.data.issues].map(birthsOf)
  const isListed = (wish?: Wish) => wish?.isListed && !wasFull && !ledger.mayBeCleared(wish)
  const due = all.filter((born) => !isStale || isListed(ledger.wishes.get(born)))
  expectNone(
    'queryLacksRow',
    due.filter((born) => !shown.includes(born)).map((born) => `${tab.name} ${born}`),
  )
}

function checkParents({ backend }: App) {
  for (const { issueId, parent, born } of backend.data.comments) {
    const issue = backend.data.issues.find((each) => each.born === parent)
    if (issue) expectSame('wrongParent', born, issueId, issue.id)
  }
}
