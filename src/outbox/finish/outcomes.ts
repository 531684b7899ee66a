import { CacheError } from '../../base/errors.js'
import { persists } from '../../config/collections.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { identityOf, type Id } from '../../path/id.js'
import { startsWith, withElement } from '../../path/step.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import { Survey } from '../../values/survey.js'
import { toStored } from '../send/verdict.js'
import type { Copies } from '../store/copies.js'
import { isSuperseded, type NewerValues } from '../store/newer-values.js'
import { createsNeededBy, earlierWrites, isBefore } from '../store/order.js'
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
import {
  entityKey,
  isSameEntity,
  missingIds,
  namesOf,
  withIdsReplaced,
} from '../store/references.js'
import { idOfWrite, type Intent, type Progress } from '../store/write.js'
import type { Callers } from './callers.js'
import type { ConfirmedData } from './confirm.js'
import type { Holders } from './holders.js'
import { resultOf, type Receipt, type Result } from './meaning.js'

/** How many real ids, and ends are remembered. */
const KEPT_IDS = 1000
const KEPT_ENDS = 100
/** Counting them costs more than a confirmation does, so it is done only once in this many. */
const TRIM_EVERY = 20
/** No eviction reaches an end. For a larger answer, the tab that made the write reads its cache. */
const KEPT_ANSWER_BYTES = 1000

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
}

/** Ends writes, in each of the ways in which they can end. */
export class Outcomes {
  readonly #parts: OutcomeParts
  /** What was confirmed while the stored writes could not be read. */
  #passing: Intent[] = []
  #ends = 0

  constructor(parts: OutcomeParts) {
    this.#parts = parts
  }

  /** Storing the answer and taking the write out are one step, in memory and on disk. */
  confirm(entry: Entry, receipt: Receipt): void {
    const { engine, records, queue, data, holders, newerValues } = this.#parts
    const { idAttr } = engine.config
    const { intent } = entry
    const result = resultOf(intent, receipt, data.cachedOf(intent), idAttr)
    for (const earlier of earlierWrites(queue, entry)) newerValues.noteConfirmed(earlier, intent)
    if (records.isShared && !engine.isLoaded({ key: WRITES })) this.#passing.push(intent)

    const own = idOfWrite(intent)
    const isRenamed = intent.op === 'create' && identityOf(result.id) !== identityOf(own)
    const children = intent.op === 'create' ? this.#nestedCreates(intent) : []
    if (isRenamed && isTemporaryId(own)) {
      holders.adopt(entry.stored, own)
      records.set(IDS, own, result.id)
    } else if (isRenamed) this.#replaceOwnId(entry, result.id as Id)
    data.store(intent, result)
    if (isTemporaryId(result.id)) {
      this.#forgetEntity(intent)
      if (!receipt.isUnsure) engine.report(withoutId(intent, idAttr))
    } else {
      if (isTemporaryId(own)) holders.follow(own)
      for (const child of children) data.storeEmptyList(withElement(child.intent.steps))
    }
    this.#end(entry, this.#endOf(entry, result), { answer: result.entity, fields: result.fields })
  }

  /** The stored writes have been read. Those that others have passed must not undo them. */
  noteLoaded(): void {
    const { newerValues, queue } = this.#parts
    for (const write of this.#passing.splice(0)) {
      for (const entry of queue.all()) {
        const { steps, sequence } = entry.intent
        if (sequence < write.sequence && isSameEntity(steps, write.steps))
          newerValues.noteConfirmed(entry, write)
      }
    }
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
    const mayHaveArrived = entry.state === 'started' && entry.stored.isInDoubt
    this.#end(entry, { isDiscarded: true })
    if (mayHaveArrived) this.#parts.data.doubt(entry.intent)
    this.#failDependents(entry)
    this.#forgetEntity(entry.intent)
  }

  /** Ends a failed write that is queued again, for a tab that has not yet heard of the failure. */
  replace(entry: Entry): void {
    const id = idOfWrite(entry.intent)
    if (isTemporaryId(id)) this.#parts.holders.adopt(entry.stored, id)
    this.#end(entry, { error: entry.stored.error })
  }

  /** Ends or fails a write that must not be sent. Returns whether it did. */
  endUnsent(entry: Entry, isFirstAttempt: boolean): boolean {
    const { engine, records, queue, placeholders } = this.#parts
    const { slot, intent, stored } = entry
    // A tab has retried it, unaware that another had done so, or had got it through after all.
    const earlier = records.get<End>(ENDS, nextSlot(slot, -1))
    if (records.get(ENDS, slot)) records.annotate(stored, { isOver: true })
    else if (earlier && isConfirmed(earlier)) this.#end(entry, { ...earlier, unsaved: undefined })
    else if (isFirstAttempt && isSuperseded(stored)) this.#end(entry, {})
    else if (isFirstAttempt && intent.op === 'create') this.#cancel(entry)
    if (entry.state === 'over') return true

    // Its tab had not heard that the backend has replaced an id.
    const replaced = isFirstAttempt && placeholders.inWrite({ ...intent, value: stored.value })
    if (replaced) records.annotate(stored, replaced)

    const needed = isFirstAttempt ? createsNeededBy(engine, queue, entry) : []
    const blocker = needed.find(({ state }) => state === 'failed')
    if (!blocker && missingIds(intent).length === 0) return false
    const unsent = isFirstAttempt && { attempts: 0, isInDoubt: false }
    this.fail(entry, blocked(intent), { blockedBy: blocker?.intent.key, ...unsent })
    return true
  }

  /** Ends a create that is removed again, with the writes to it in between. */
  #cancel(create: Entry): void {
    const { queue } = this.#parts
    const { steps } = create.intent
    // A nested remove takes only a row from a list, which does not undo a create elsewhere.
    const undoes = ({ intent }: Entry): boolean =>
      !intent.steps[1] || startsWith(intent.steps, steps)
    const remove = [...queue.removes.get(entityKey(steps))].find(
      (each) => each.state === 'queued' && isBefore(create, each) && undoes(each),
    )
    if (!remove) return
    const between = queue.naming(create.intent).filter((each) => {
      const isInside =
        startsWith(each.intent.steps, steps) || isSameEntity(each.intent.steps, steps)
      return isInside && each.state === 'queued' && isBefore(create, each) && isBefore(each, remove)
    })
    for (const entry of [create, ...between, remove]) this.#end(entry, {})
    for (const entry of [create, ...between]) {
      this.#failDependents(entry, remove)
      this.#forgetEntity(entry.intent)
    }
  }

  /** The backend has given another id than the app's, so the writes that were made for it follow. */
  #replaceOwnId(create: Entry, id: Id): void {
    const { engine, records, queue, placeholders } = this.#parts
    const names = namesOf(create.intent)
    const realOf = (name: string): Id | undefined => (names.includes(name) ? id : undefined)
    for (const { stored, intent } of this.#dependentsOf(create)) {
      const replaced = withIdsReplaced(engine, { ...intent, value: stored.value }, realOf)
      if (replaced) records.annotate(stored, replaced)
    }
    if (queue.creates.get(names[0]).size === 1) placeholders.add(create.intent, id)
  }

  /** The writes that were made for the entity of a create, and not for a later one with its id. */
  #dependentsOf(create: Entry): Entry[] {
    const { queue } = this.#parts
    const naming = queue.naming(create.intent)
    if (isTemporaryId(idOfWrite(create.intent))) return naming
    const again = [...queue.creates.get(namesOf(create.intent)[0])].find((each) =>
      isBefore(create, each),
    )
    return naming.filter((each) => isBefore(create, each) && (!again || isBefore(each, again)))
  }

  #nestedCreates({ steps }: Intent): Entry[] {
    const { queue } = this.#parts
    return [...queue.children.get(formatPath(steps))].filter(({ state }) => state !== 'failed')
  }

  /** @param remove The write that has cancelled the create. */
  #failDependents(create: Entry, remove?: Entry): void {
    // The loop also reaches the creates that are added while it runs.
    const creates = new Set([create])
    for (const each of creates) {
      for (const entry of each.intent.op === 'create' ? this.#dependentsOf(each) : []) {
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
    if (write.op !== 'create' || !isTemporaryId(id)) return
    for (const steps of copies.placesOf(write)) {
      if (engine.tree.find(steps)) engine.writer.mark('remove', steps, engine.config, 'app')
    }
    holders.forget(id)
  }

  #endOf({ stored, intent }: Entry, { entity, id }: Result): End {
    const { engine, records, copies, data } = this.#parts
    const { config } = engine
    const names = copies.placesOf(intent).map(([{ key }]) => key)
    const unsaved = names.filter((name) => !persists(config, name))
    const end = { isConfirmed: true, isWhole: !!entity, tab: records.tab }
    // What `persist` keeps off the disk does not get there this way either.
    if (unsaved.length > 0) return { ...end, isWhole: false, unsaved, id }
    if (!entity || stored.tab === records.tab) return end
    const answer = config.persist === true ? entity : data.normalized(intent.steps, entity)
    const { bytes, fault } = new Survey().add(answer)
    return bytes > KEPT_ANSWER_BYTES || fault ? end : { ...end, answer }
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
