// Brings a set up to date: the runs of one refresh, page by page. All that it knows of its progress
// is in the set's record, so it goes on from wherever a reload or another tab has left that.
import { CacheError, ignore } from '../base/errors.js'
import { settingsOf, ttlOf } from '../config/collections.js'
import {
  CALL_BACKEND_WHEN_EXPIRED,
  FORCE_BACKEND_CALL,
  isForced,
  type CacheConfig,
  type FetchFunc,
} from '../config/options.js'
import type { Answered } from '../fetch/requests.js'
import { sharedOptions } from '../fetch/shared-options.js'
import { formatPath } from '../path/format.js'
import type { FetchedPage } from '../query/page-run.js'
import type { ReadOptions } from '../read/reader.js'
import { randomId } from '../values/random.js'
import type { HeldSet } from './held-set.js'
import { Listing, type Listed } from './listing.js'
import { endRun } from './run-end.js'
import { lockSet } from './set-lock.js'
import type { Run, SetState, StoredSet } from './set-state.js'
import { storePage } from './store-page.js'
import { checkRow, rowsToCheck, settleRows } from './unlisted-rows.js'
import { warnOf } from './warnings.js'

/** A backend whose pages bring no new row for this long has no end. */
const MAX_IDLE_PAGES = 1000
/** How often one refresh begins again for a cursor that the backend does not know. */
const MAX_RESTARTS = 2
/** Some backends answer an expired cursor with a 500. Before this age, that is taken for an outage. */
const CURSOR_LIFE_MS = 3_600_000
/** Rather than ask for more rows than this one by one, it lists everything. */
const MAX_SINGLE_ROWS = 50

export class Refresh {
  /** It lists everything, as a forced read asks. */
  readonly isForced: boolean
  readonly #set: HeldSet
  readonly #options: ReadOptions
  readonly #waiters: ReadOptions[]
  readonly #listing: Listing
  readonly #clearCount: number
  /** The turn that this refresh has left the record at. Under any other, the run is not its own. */
  #turn: string | undefined
  /** The run under way was begun by an earlier refresh, so its first pages may be old. */
  #isInherited = false
  /** The turn whose cursor has failed. Its run is kept until another has had a page. */
  #deadTurn: string | undefined
  #idlePages = 0
  #restarts = 0
  #isDone = false

  constructor(set: HeldSet, options: ReadOptions) {
    this.isForced = isForced(options)
    this.#set = set
    this.#options = options
    this.#waiters = [options]
    this.#listing = new Listing(set, options.fetchFunc as FetchFunc)
    this.#clearCount = set.engine.clearCount
  }

  /** Whether anyone still waits for it. */
  get isWanted(): boolean {
    const isCurrent = this.#clearCount === this.#set.engine.clearCount
    return isCurrent && !this.#isDone && this.#waiters.some((waiter) => !waiter.isAbandoned?.())
  }

  join(options: ReadOptions): void {
    this.#waiters.push(options)
  }

  async run(): Promise<void> {
    const set = this.#set
    const { persistence } = set.engine
    const { syncedAt } = set.record?.state ?? {}
    const locking = lockSet(set, this.#options.fetchTimeout)
    const unlock = locking && (await locking)
    try {
      if (unlock) await persistence?.catchUp().catch(ignore)
      set.engine.refuseIfClosed(set.place.path)
      const isOverdue =
        this.#options.callBackend === FORCE_BACKEND_CALL && set.record?.state.syncedAt === syncedAt
      if (
        !this.isWanted ||
        !(this.isForced || isOverdue || !set.isWhole || set.isStale(this.#options.now()))
      )
        return
      await this.#runPages()
      await this.#checkUnlistedRows()
    } finally {
      this.#isDone = true
      // The next tab goes on from what is on disk.
      if (unlock) void persistence?.settle().catch(ignore).then(unlock)
    }
  }

  async #runPages(): Promise<void> {
    const set = this.#set
    set.prepare(this.#storing)
    const { syncedAt } = set.record?.state ?? {}
    let mustList = this.isForced
    let isOver = false
    while (!isOver && this.isWanted) {
      const { record } = set
      if (!record) return
      const { turn, state, revision } = record
      const isOwn = turn === this.#turn
      // Another tab has ended the run.
      if (!isOwn && !state.run && state.syncedAt !== syncedAt && !mustList) return
      const run = this.#runToContinue(record, mustList) ?? this.#newRun(record, mustList)
      if (run.pages === 0 || !isOwn) this.#isInherited = run.pages > 0
      const outcome = await set.engine.request(
        set.steps,
        (signal, hints) =>
          this.#listing.fetch(run, isOwn ? 'new' : this.#ageOf(run), signal, hints),
        { ...this.#options, staleIfError: true, isAbandoned: undefined } as ReadOptions,
        {
          store: (answer, request) => {
            if (set.record?.turn !== turn) return
            isOver = this.#take(answer as Listed, run, revision, request)
            mustList = false
            set.engine.failures.forget(set.steps)
          },
        },
      )
      if (outcome !== 'stored') return
    }
  }

  #ageOf({ pages, startedAt }: Run): 'new' | 'old' | 'stale' {
    if (pages === 0) return 'new'
    return this.isForced || this.#options.now() - startedAt > CURSOR_LIFE_MS ? 'stale' : 'old'
  }

  #runToContinue(
    { turn, state: { run, listedAt } }: StoredSet,
    mustList: boolean,
  ): Run | undefined {
    if (turn === this.#deadTurn) return undefined
    if (run?.since !== undefined && (mustList || !this.#set.options.changes)) return undefined
    // A first download goes on in any case.
    return mustList && listedAt !== undefined ? undefined : run
  }

  #newRun({ revision, state: { run } }: StoredSet, isForced: boolean): Run {
    const startedAt = this.#options.now()
    const mustList = isForced || (!!run && run.since === undefined)
    return {
      since: mustList ? undefined : this.#set.sinceAt(startedAt),
      startedAt,
      revision,
      pages: 0,
      rows: 0,
    }
  }

  /** Stores an answer. Returns whether the refresh is over. */
  #take(answer: Listed, run: Run, asOf: number, request: Answered): boolean {
    const set = this.#set
    const record = set.record as StoredSet
    const { state } = record
    if (answer === 'gone') return this.#startOver(run)
    if (run.pages === 0 && record.listed.size > 0) this.#step({ ...state, run: undefined })
    if (answer === 'unchanged') {
      if (run.pages > 0 || (run.since === undefined && (state.isPaged || !set.isWhole)))
        throw this.#listing.failure('One page of a synced set cannot be "not modified"')
      if (run.since === undefined)
        set.update({ was: record.turn, listed: [...record.members] }, this.#storing)
      return this.#end({ ...run, pages: 1, newest: state.checkpoint?.newest })
    }
    return this.#takePage(answer, run, asOf, request)
  }

  #takePage(page: FetchedPage, before: Run, asOf: number, request: Answered): boolean {
    const set = this.#set
    const record = set.record as StoredSet
    const count = record.listed.size
    const isWider = this.#listing.isWider(before)
    const { run, ...rows } = storePage(set, page, before, isWider, this.#storing, request)
    // A listener has removed the set.
    if (set.record !== record) return true
    if (run.cursor === undefined) {
      if (page.items.length > 0) set.update({ was: record.turn, asOf, ...rows }, this.#storing)
      return this.#end(run)
    }
    this.#step({ ...record.state, run }, { asOf, ...rows })
    this.#idlePages = record.listed.size > count ? 0 : this.#idlePages + 1
    if (this.#idlePages < MAX_IDLE_PAGES) return false
    const message = `${MAX_IDLE_PAGES} pages in a row have brought no new row`
    throw new CacheError('LIMIT_EXCEEDED', message, formatPath(set.place.path))
  }

  /** The backend knows no such page, or no such changes. Returns whether the refresh is over. */
  #startOver(run: Run): boolean {
    const { state, listed, turn } = this.#set.record as StoredSet
    if (run.pages === 0 && run.since === undefined)
      throw this.#listing.failure('The backend has no such list', 404)
    // This is how some backends answer for a page past the end. It is believed the second time.
    if (
      run.pages > 0 &&
      !this.#isInherited &&
      run.isByPosition &&
      listed.size >= (run.total ?? 0)
    ) {
      if (run.endsInGap || run.total !== undefined)
        return this.#end({ ...run, pages: run.pages + 1 })
      this.#step({ ...state, run: { ...run, endsInGap: true } })
      return false
    }
    if (this.#restarts++ >= MAX_RESTARTS)
      throw this.#listing.failure('The backend has lost a page of the list')
    if (this.#isInherited) {
      this.#deadTurn = turn
      return false
    }
    this.#step({
      ...state,
      // The backend no longer has the changes since then.
      ...(run.pages === 0 && { checkpoint: undefined, proposed: undefined }),
      run: undefined,
      needsListing: run.pages === 0 || run.since === undefined,
    })
    return false
  }

  #end(run: Run): boolean {
    const set = this.#set
    const record = set.record as StoredSet
    const options = this.#storing
    const now = options.now()
    const at = this.#isInherited ? Math.min(run.startedAt, now) : now
    const stamp = { at, expiry: at + ttlOf(options, set.collection) }
    const isFirst = record.state.listedAt === undefined
    const { state, left, missed, mustRepeat } = endRun(record, run, set.options.overlap, {
      stamp,
      syncedAt: now,
    })
    const isRefreshed = state.stamp === stamp
    const rows = isRefreshed && { asOf: run.revision, ...settleRows(set, run, left) }
    this.#step(state, { ...rows, ...(missed.length > 0 && { missed }) })
    warnOf(set, run, state)
    const isOld =
      this.#isInherited &&
      stamp.expiry < now &&
      (!isFirst || this.isForced || set.sinceAt(now) !== undefined)
    return !mustRepeat && !isOld
  }

  async #checkUnlistedRows(): Promise<void> {
    const set = this.#set
    const ids = this.isWanted ? rowsToCheck(set, this.#options.now()) : []
    const areShort = settingsOf(this.#options, set.collection)?.summaries
    if (ids.length > MAX_SINGLE_ROWS && !areShort) {
      this.#step({ ...set.record?.state, needsListing: true })
      return this.#runPages()
    }
    for (const id of ids) if (this.isWanted) await checkRow(set, id, this.#storing)
  }

  #step(state: SetState, more: Parameters<HeldSet['update']>[0] = {}): void {
    const was = this.#set.record?.turn
    const turn = (this.#turn = randomId(8))
    this.#set.update(
      { was, ...more, step: { turn, state: withoutBlanks(state), endsRun: !state.run } },
      this.#storing,
    )
  }

  get #storing(): CacheConfig {
    const options = { ...sharedOptions(this.#options, this.#waiters), merge: false }
    return this.isForced ? options : { ...options, callBackend: CALL_BACKEND_WHEN_EXPIRED }
  }
}

/** Keeps the record small. */
function withoutBlanks(state: SetState): SetState {
  return Object.fromEntries(
    Object.entries(state).filter(([, value]) => value !== undefined && value !== false),
  )
}
