import { CacheError } from '../../base/errors.js'
import { persists } from '../../config/collections.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { identityOf, type Id } from '../../path/id.js'
import { withElement } from '../../path/step.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import type { Doc } from '../../values/kinds.js'
import { Survey } from '../../values/survey.js'
import type { Files } from '../files/files.js'
import { toStored } from '../send/verdict.js'
import type { Copies } from '../store/copies.js'
import type { NewerValues } from '../store/newer-values.js'
import { createsNeededBy } from '../store/order.js'
import type { Placeholders } from '../store/placeholders.js'
import type { Entry, Queue } from '../store/queue.js'
import {
  ENDS,
  IDS,
  isConfirmed,
  nextSlot,
  WRITES,
  type End,
  type Records,
} from '../store/records.js'
import { missingIds } from '../store/references.js'
import {
  idOfWrite,
  makesEntity,
  type Intent,
  type NewWrite,
  type Progress,
  type StoredWrite,
} from '../store/write.js'
import type { Versions } from '../store/versions.js'
import type { Callers } from './callers.js'
import type { ConfirmedData } from './confirm.js'
import { cancelledWith, childrenOf, dependentsOf, replaceOwnId, vacateId } from './dependents.js'
import type { Holders } from './holders.js'
import { resultOf, type Receipt, type Result } from './meaning.js'

/** How many real ids, and ends are remembered. */
const KEPT_IDS = 1000
const KEPT_ENDS = 100
/** Counting them costs more than a confirmation does, so it is done only once in this many. */
const TRIM_EVERY = 20
/** No eviction reaches an end. For a larger answer, the tab that made the write reads its cache. */
const KEPT_ANSWER_BYTES = 1000
/** The cache does not have an action's answer. */
const KEPT_BODY_BYTES = 20_000

export interface OutcomeParts {
  readonly engine: Engine
  readonly records: Records
  readonly queue: Queue
  readonly copies: Copies
  readonly newerValues: NewerValues
  readonly placeholders: Placeholders
  readonly data: ConfirmedData
  readonly holders: Holders
  readonly callers: Callers
  readonly files: Files
  readonly versions: Versions
}

/** Ends writes, in each of the ways in which they can end. */
export class Outcomes {
  readonly #parts: OutcomeParts
  readonly #requeue: (entry: Entry) => void
  /** What was confirmed while the stored writes could not be read. */
  #passing: NewWrite[] = []
  #ends = 0

  /** @param requeue Retries a failed write. */
  constructor(parts: OutcomeParts, requeue: (entry: Entry) => void) {
    this.#parts = parts
    this.#requeue = requeue
  }

  /** Storing the answer and taking the write out are one step, in memory and on disk. */
  confirm(entry: Entry, receipt: Receipt): void {
    const { engine, records, data, holders, newerValues, versions } = this.#parts
    const { idAttr } = engine.config
    const { intent } = entry
    const cached = data.cachedOf(intent)
    const result = resultOf(intent, receipt, cached, idAttr, !!versions.attrOf(intent))
    const own = idOfWrite(intent)
    const isRenamed = makesEntity(intent) && identityOf(result.id) !== identityOf(own)
    const children = makesEntity(intent) ? childrenOf(this.#parts, intent) : []
    // The tab that retried a create may not have known of all that had failed for want of it.
    const dependents = intent.isRetried ? dependentsOf(this.#parts, entry) : []
    if (isRenamed) vacateId(this.#parts, entry, result.id as Id)
    if (isRenamed && isTemporaryId(own)) {
      holders.adopt(entry.stored, own)
      records.set(IDS, own, result.id)
    } else if (isRenamed) replaceOwnId(this.#parts, entry, result.id as Id)
    data.store(intent, result)
    if (isTemporaryId(result.id)) {
      this.#forgetEntity(intent)
      if (!receipt.isUnsure) engine.report(withoutId(intent, idAttr))
    } else {
      if (isTemporaryId(own)) holders.follow(own)
      for (const child of children) data.storeEmptyList(withElement(child.intent.steps))
    }

    const steps = withElement(intent.steps, { id: result.id })
    const value = { ...(intent.value as Doc) }
    delete value[idAttr]
    const confirmed = { ...intent, steps, value, correction: entry.stored.correction }
    const answer = intent.action ? receipt.answer : result.entity
    this.#end(entry, this.#endOf(entry, result, answer), { answer, fields: result.fields })
    versions.noteConfirmed(confirmed, result, cached.fields)
    newerValues.noteConfirmed(confirmed)
    for (const each of isTemporaryId(result.id) ? [] : dependents) {
      if (each.state === 'failed' && each.stored.blockedBy) this.#requeue(each)
    }
    newerValues.release(steps)
    if (records.isShared && !engine.isLoaded({ key: WRITES })) this.#passing.push(confirmed)
  }

  /** The stored writes have been read. Those that others have passed must not undo them. */
  noteLoaded(): void {
    const { newerValues } = this.#parts
    const passing = this.#passing.splice(0)
    for (const write of passing) newerValues.noteConfirmed(write, true)
    for (const { steps } of passing) newerValues.release(steps)
  }

  noteCleared(): void {
    this.#passing = []
  }

  /** Records a failed attempt. If the write is refused, so are those that need it. */
  setBack(entry: Entry, progress: Partial<Progress>, error: unknown): void {
    const { records, data, callers } = this.#parts
    if (progress.error) callers.keepError(progress.error, error)
    records.advance(entry.stored, progress)
    if (!progress.isFailed) return
    if (entry.stored.isInDoubt) data.doubt(entry.intent)
    this.#failDependents(entry)
  }

  fail(entry: Entry, error: CacheError, more?: Partial<Progress>): void {
    this.setBack(
      entry,
      { isFailed: true, claim: undefined, error: toStored(error), ...more },
      error,
    )
  }

  discard(entry: Entry): void {
    const wasRefused = entry.state === 'failed'
    const mayHaveArrived = entry.state === 'started' && entry.stored.isInDoubt
    this.#finish(entry, {
      isDiscarded: true,
      ...(mayHaveArrived && { unsaved: this.#unsavedOf(entry.intent) }),
    })
    if (mayHaveArrived) this.#parts.data.doubt(entry.intent)
    // The writes that were made for a taken id have failed with the refusal.
    const isTaken =
      wasRefused &&
      !isTemporaryId(idOfWrite(entry.intent)) &&
      this.#parts.engine.tree.find(entry.intent.steps)
    if (!isTaken) this.#failDependents(entry)
    this.#forgetEntity(entry.intent)
  }

  /** Ends a failed write that is queued again, for a tab that has not yet heard of the failure. */
  replace(entry: Entry, isCorrected: boolean): void {
    const id = idOfWrite(entry.intent)
    if (isTemporaryId(id)) this.#parts.holders.adopt(entry.stored, id)
    this.#end(entry, { error: entry.stored.error, ...(isCorrected && { isCorrected }) })
  }

  /**
   * Ends or fails a write that must not be sent. Returns whether it did.
   * @param before The write as it was before it was claimed.
   */
  endUnsent(entry: Entry, before: StoredWrite): boolean {
    const { engine, records, queue, placeholders, newerValues } = this.#parts
    const isFirstAttempt = !before.attempts
    if (isFirstAttempt) newerValues.update(entry)
    const { slot, intent, stored } = entry
    // A tab has retried it, unaware that another had done so, or had got it through after all.
    const earlier = records.get<End>(ENDS, nextSlot(slot, -1))
    if (records.get(ENDS, slot)) records.annotate(stored, { isOver: true })
    else if (earlier && isConfirmed(earlier)) this.#end(entry, { ...earlier, unsaved: undefined })
    else if (isFirstAttempt && (earlier?.isDiscarded || earlier?.isCorrected))
      this.#finish(entry, { isDiscarded: true })
    else if (isFirstAttempt && stored.isSuperseded) this.#finish(entry, {})
    else if (isFirstAttempt && !before.isInDoubt) this.#cancel(entry)
    if (entry.state === 'over') return true

    // Its tab had not heard that the backend has replaced an id.
    const replaced = isFirstAttempt && placeholders.inWrite({ ...intent, value: stored.value })
    if (replaced) records.annotate(stored, replaced)

    // An earlier attempt may have been counted by a page that died before it got here.
    const blocker = createsNeededBy(engine, queue, entry).find(
      (each) => each.state === 'failed' && !newerValues.for(each.stored).isSuperseded,
    )
    if (!blocker && missingIds(intent).length === 0) return false
    const unsent = isFirstAttempt && { attempts: 0, isInDoubt: before.isInDoubt }
    this.fail(entry, blocked(intent), { blockedBy: blocker?.intent.key, ...unsent })
    return true
  }

  /** Ends a write that goes out as a part of another. */
  merge({ slot, stored }: Entry, into: Entry): void {
    const { records, callers } = this.#parts
    const end = { mergedInto: into.slot }
    callers.tell(slot, end)
    // Only another tab's caller needs to look it up.
    if (stored.tab !== records.tab) records.add(ENDS, slot, end)
    records.annotate(stored, { isOver: true })
  }

  /** Ends a create that is removed again, with the writes to it in between. */
  #cancel(create: Entry): void {
    const entries = cancelledWith(this.#parts, create)
    if (!entries) return
    // A new comment that was removed too does not fail for want of its issue.
    for (const each of dependentsOf(this.#parts, create)) {
      const isUnsent = each.state === 'queued' && !each.stored.isInDoubt
      if (isUnsent && !entries.includes(each)) this.#cancel(each)
    }
    for (const entry of entries) if (entry.state !== 'over') this.#finish(entry, {})
    const remove = entries.pop()
    for (const entry of entries) {
      this.#failDependents(entry, remove)
      this.#forgetEntity(entry.intent)
    }
  }

  /** @param remove The write that has cancelled the create. */
  #failDependents(create: Entry, remove?: Entry): void {
    // The loop also reaches the creates that are added while it runs.
    const creates = new Set([create])
    for (const each of creates) {
      for (const entry of dependentsOf(this.#parts, each)) {
        // One that has had an attempt is past needing it.
        if (entry.state !== 'queued' || entry === remove) continue
        if (
          isTemporaryId(idOfWrite(each.intent)) &&
          !missingIds(entry.intent).includes(idOfWrite(each.intent) as string)
        )
          continue
        const error = blocked(entry.intent)
        const progress = { isFailed: true, error: toStored(error), blockedBy: each.intent.key }
        this.#parts.callers.keepError(progress.error, error)
        this.#parts.records.advance(entry.stored, progress)
        creates.add(entry)
      }
    }
  }

  /** A temporary id will never be real, so what the app has put on its entity goes. */
  #forgetEntity(write: Intent): void {
    const { engine, copies, holders } = this.#parts
    const id = idOfWrite(write)
    if (!makesEntity(write) || !isTemporaryId(id)) return
    for (const steps of copies.placesOf(write)) {
      if (engine.tree.find(steps)) engine.writer.mark('remove', steps, engine.config, 'app')
    }
    holders.forget(id)
  }

  /** @param told What its `sent` is to give. */
  #endOf({ stored, intent }: Entry, { entity, id }: Result, told: unknown): End {
    const { engine, records, data } = this.#parts
    const { config } = engine
    const unsaved = this.#unsavedOf(intent)
    const end = { isConfirmed: true, isWhole: !!entity, tab: records.tab }
    // What `persist` keeps off the disk does not get there this way either.
    if (unsaved.length > 0) return { ...end, isWhole: false, unsaved, id }
    if (told === undefined || stored.tab === records.tab) return end
    const answer =
      config.persist === true || intent.action ? told : data.normalized(intent.steps, entity)
    const { bytes, fault } = new Survey().add(answer)
    return bytes > (intent.action ? KEPT_BODY_BYTES : KEPT_ANSWER_BYTES) || fault
      ? end
      : { ...end, answer }
  }

  /** The collections that a write concerns, and that `persist` keeps off the disk. */
  #unsavedOf(write: Intent): string[] {
    const { engine, copies } = this.#parts
    const places = [...copies.placesOf(write), ...copies.doubtfulOf(write)]
    return places.map(([{ key }]) => key).filter((name) => !persists(engine.config, name))
  }

  /** Ends a write that no other takes the place of. */
  #finish(entry: Entry, end: End): void {
    this.#end(entry, end)
    this.#parts.newerValues.release(entry.intent.steps)
  }

  /** @param own What only this tab's caller is to know. */
  #end({ slot, stored }: Entry, end: End, own?: End): void {
    const { records, callers } = this.#parts
    callers.tell(slot, { ...end, ...own })
    records.add(ENDS, slot, end)
    records.annotate(stored, { isOver: true })
    if (this.#ends++ % TRIM_EVERY > 0) return
    this.#trim(ENDS, KEPT_ENDS)
    this.#trim(IDS, KEPT_IDS)
  }

  /** Forgets the oldest records, apart from a temporary id that a write still holds. */
  #trim(name: string, kept: number): void {
    const { records, queue } = this.#parts
    for (const key of records.keys(name).slice(0, -kept)) {
      if (queue.holding.get(key).size === 0) records.delete(name, key)
    }
  }
}

function withoutId({ steps }: Intent, idAttr: string): CacheError {
  const message = `The backend has accepted a create, but gave no "${idAttr}" for it in a body or a Location`
  return new CacheError('UNUSABLE_ANSWER', message, formatPath(steps))
}

function blocked({ steps }: Intent): CacheError {
  const message = 'It needs an entity that the backend has not created, or not given an id'
  return new CacheError('WRITE_BLOCKED', message, formatPath(steps))
}
