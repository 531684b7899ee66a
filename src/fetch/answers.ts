import { CacheError, type Report } from '../base/errors.js'
import { isLocal, persists, settingsOf } from '../config/collections.js'
import { isForced, NOT_MODIFIED, type CacheConfig } from '../config/options.js'
import type { Save } from '../engine/commit.js'
import type { Extracted, Joiner } from '../engine/extension.js'
import { formatPath, normalizePath } from '../path/format.js'
import { isHidden } from '../path/hidden.js'
import { canonicalId, idOf, type Id } from '../path/id.js'
import { lastStep, withElement, type Steps } from '../path/step.js'
import { skipped } from '../tree/apply.js'
import { collectionOf, isWrite, type Change } from '../tree/change.js'
import { isOutranked, staleAt } from '../tree/confirmations.js'
import { PARTIAL } from '../tree/node.js'
import { OPERATIONS, type Operation } from '../tree/operations.js'
import { ownFields } from '../tree/resources.js'
import { hasUpdatedAt, leadOver } from '../tree/updated-at.js'
import { isDoc } from '../values/kinds.js'
import type { Writer, WriterHost } from '../write/writer.js'
import { AnswerDiff, notModified } from './answer-diff.js'
import { holdsRows, isStub, refuseEnvelope, UNWRAP, wrapsList } from './envelopes.js'
import { listOf, type LaterChange } from './later-writes.js'
import { withNewestRows, type NewestRows } from './newest-rows.js'
import type { Answered, Requests } from './requests.js'
import { impliedAnswer } from './resources.js'

export interface AnswersHost extends WriterHost {
  readonly report: Report
  readonly joiner: Joiner | undefined
  readonly requests: Requests
  readonly writer: Writer
}

interface RowsOptions {
  /** They were inside the documents of another collection. */
  readonly isEmbedded?: boolean
  /** They have only some of their entities' fields. @default the collection's `summaries` */
  readonly areParts?: boolean
  readonly hasUnsaved?: boolean
}

/** Stores what the backend has said, without undoing what was written while it was asked. */
export class Answers {
  readonly #host: AnswersHost
  /** The top-level keys that this cache has itself fetched as objects. */
  readonly #fetchedObjects = new Set<string>()
  readonly #warned = new Set<string>()

  constructor(host: AnswersHost) {
    this.#host = host
  }

  /** Stores what a fetch of a path has brought, unless that only wraps the value. */
  storeFetched(steps: Steps, answer: unknown, options: CacheConfig, request: Answered): void {
    refuseEnvelope(this.#host, steps, answer)
    const [{ key, id }, inner] = steps
    if (!inner && id === undefined && isDoc(answer)) this.#fetchedObjects.add(key)
    this.store(steps, answer, options, request)
  }

  /** @param hasUnsaved For a caller with many answers for one collection, since finding out takes long. */
  store(
    steps: Steps,
    answer: unknown,
    options: CacheConfig,
    request: Answered,
    hasUnsaved?: boolean,
  ): void {
    const host = this.#host
    const { id } = lastStep(steps)
    const isGone = answer === undefined || (answer === null && id !== undefined)
    // What was written meanwhile stands, so the value that holds it cannot go.
    if (isGone && request.later.some(({ change }) => isWrite(change))) return
    if (isGone && isLocal(options, steps[0].key)) return
    if (isGone && !isHidden(steps[0].key) && steps.some(({ key }) => key.includes('?'))) {
      this.#warn(
        'INVALID_PATH',
        'A path cannot hold a query string; use query(path, params)',
        steps,
      )
    }
    if (id !== undefined) this.checkIdField(answer, steps, id)
    if (steps[0].id !== undefined) this.#dropEnvelope(steps[0].key, options)

    const areShort = !steps[1] && !!settingsOf(options, steps[0].key)?.summaries
    const newest = this.#newest(steps, answer, options, areShort)
    const [value, extracted] = isGone ? [] : this.#split(newest.value, steps, options)
    const op = isGone ? 'gone' : options.merge && isDoc(value) ? 'merge' : 'set'
    const answered = this.#create(op, steps, value, options, request)
    if (isOutranked(host.tree, answered)) return
    const isModified = answer !== NOT_MODIFIED
    const change = isModified ? answered : notModified(host.tree, options, answered)
    const repeat = this.#repeater(request.later, options)
    const persist = persists(options, collectionOf(change))
    if (!isModified) this.#overtakeOlder(change, persist, request)
    host.commit([change], {
      persist,
      sequence: request.sequence,
      store: (save) => {
        const diff = this.#diff(save, change, options, hasUnsaved)
        if (isModified) explained(() => diff.save(change))
        else diff.renew(change)
        repeat(save)
        for (const place of newest.stale) save(staleAt(place), persist)
        this.#storeExtracted(extracted, options, request)
      },
      heard: () =>
        isModified ? { asked: steps, path: normalizePath(steps), value: change.value } : undefined,
    })
  }

  /**
   * Stores entities of one collection that came as parts of an answer.
   * Returns the ids of those that have been removed since it was asked for.
   */
  storeRows(
    name: string,
    given: readonly unknown[],
    options: CacheConfig,
    request: Answered,
    { isEmbedded, areParts, hasUnsaved }: RowsOptions = {},
  ): Set<Id> {
    const host = this.#host
    const removed = new Set<Id>()
    if (isLocal(options, name)) return removed
    this.#dropEnvelope(name, options)
    const list = [{ key: name }]
    const isShort = areParts ?? !!settingsOf(options, name)?.summaries
    const newest = this.#newest(list, given, options, isShort || !!isEmbedded)
    const [rows, extracted] = isEmbedded ? [newest.value] : this.#split(newest.value, list, options)
    const whole = this.#create('set', list, rows, options, request)
    const isComplete = !((host.tree.collection(name)?.flags ?? PARTIAL) & PARTIAL)
    const stored: [Change, repeat: (save: Save) => void][] = []

    for (const value of whole.value as unknown[]) {
      const id = idOf(value, options.idAttr) as Id
      const steps = withElement(list, { id })
      // A stub would be an empty row in a list that the backend has given without it.
      if (isEmbedded && isComplete && isStub(value, options.idAttr)) continue
      const { outcome, later, overtaker } = request.overtakingAt(steps)
      // The backend's own time outranks the order of asking.
      const isNewer = overtaker === 'response' && leadOver(host.tree, steps, value) > 0
      const isPart = isShort || (isEmbedded && this.#isPart(steps, value))
      const change: Change = { ...whole, op: isPart ? 'summary' : 'merge', steps, value }
      if ((outcome === 'stored' || isNewer) && !isOutranked(host.tree, change))
        stored.push([change, this.#repeater(later, options)])
      else if (!host.tree.find(steps)) removed.add(id)
    }
    const changes = stored.map(([change]): Change =>
      isShort || isEmbedded ? change : { ...change, op: 'set' },
    )
    host.commit(changes, {
      persist: persists(options, name),
      sequence: request.sequence,
      store: (save) => {
        explained(() => this.#diff(save, whole, options, hasUnsaved).saveRows(whole, changes))
        for (const [, repeat] of stored) repeat(save)
        for (const place of newest.stale) save(staleAt(place), persists(options, name))
        this.#storeExtracted(extracted, options, request)
      },
      areRows: true,
      heard: ({ steps, value }) => ({ asked: steps, path: normalizePath(steps), value }),
    })
    return removed
  }

  /** Reports only the first mistake of each code. */
  warn(error: CacheError): void {
    if (this.#warned.has(error.code)) return
    this.#warned.add(error.code)
    this.#host.report(error)
  }

  /** Warns, once, of an entity whose id is in another field than `idAttr`. */
  checkIdField(entity: unknown, steps: Steps, id?: Id): void {
    const { idAttr } = this.#host.tree.attributes
    const field = ['id', '_id'].find((name) => {
      const found = idOf(entity, name)
      return found !== undefined && (id === undefined || found === canonicalId(id))
    })
    if (!field || idOf(entity, idAttr) !== undefined) return
    this.#warn('ID_MISMATCH', `The answer has no "${idAttr}"; set idAttr: '${field}'`, steps)
  }

  /** A renewal outranks earlier requests as the answer that it stands for would. */
  #overtakeOlder(renewal: Change, persist: boolean, { sequence }: Answered): void {
    const { tree, requests } = this.#host
    const node = requests.isIdle ? undefined : tree.find(renewal.steps)
    if (!node || renewal.op === 'gone') return
    const value = impliedAnswer(node, tree.attributes.idAttr, renewal.op === 'expire')
    requests.note({ ...renewal, op: 'set', value }, persist, sequence)
  }

  /** Whether an embedded document is plainly less than its entity. */
  #isPart(steps: Steps, doc: unknown): boolean {
    const { tree } = this.#host
    const cached = Object.keys(ownFields(tree.find(steps)))
    return (
      isStub(doc, tree.attributes.idAttr) || cached.some((field) => !(field in (doc as object)))
    )
  }

  /**
   * An envelope from an earlier start makes way for entities. One that has just been fetched stays,
   * so that their error tells the app of the `parse` that it still lacks.
   */
  #dropEnvelope(key: string, options: CacheConfig): void {
    const { tree, writer } = this.#host
    const node = tree.collection(key)
    if (!node?.isDoc || isLocal(options, key) || this.#fetchedObjects.has(key)) return
    const { idAttr } = options
    if (wrapsList(node.value, key, idAttr) || holdsRows(node.value, idAttr))
      writer.mark('evict', [{ key }], options, 'response')
  }

  #split(answer: unknown, place: Steps, options: CacheConfig): [unknown, Extracted[]?] {
    const joiner = options.normalize ? this.#host.joiner : undefined
    return joiner?.split(answer, place, { isAnswer: true }) ?? [answer]
  }

  #storeExtracted(all: Extracted[] = [], options: CacheConfig, request: Answered): void {
    const own = new Map<string, unknown[]>()
    for (const [engine, steps, doc] of all) {
      const [{ key }] = steps
      if (engine.answers === this && steps.length === 1) {
        if (!own.get(key)?.push(doc)) own.set(key, [doc])
      } else if (!isStub(doc, engine.config.idAttr)) engine.merge(steps, doc, engine.config)
    }
    for (const [name, docs] of own)
      this.storeRows(name, docs, options, request, { isEmbedded: true })
  }

  #create(
    op: Operation,
    steps: Steps,
    value: unknown,
    options: CacheConfig,
    request: Answered,
  ): Change {
    const made = this.#host.writer.create(op, steps, value, request.origin, options)
    const change = { ...made, ...request.momentIn(collectionOf(made)) }
    // The rule holds again where the Change is replayed, on rows that this tab has not seen.
    return yieldsToNewer(steps, options) ? { ...change, yieldsToNewer: true } : change
  }

  #newest(steps: Steps, answer: unknown, options: CacheConfig, areShort: boolean): NewestRows {
    if (!yieldsToNewer(steps, options)) return { value: answer, stale: [] }
    return withNewestRows(this.#host.tree, steps, answer, areShort)
  }

  #diff(save: Save, change: Change, options: CacheConfig, hasUnsaved?: boolean): AnswerDiff {
    const name = collectionOf(change)
    const persist = persists(options, name)
    // A confirmed write is saved even if it is equal, so that it wins over other tabs' fetches too.
    const mayOmit =
      persist &&
      change.origin === 'response' &&
      !(hasUnsaved ?? this.#host.hasUnsaved([{ key: name }]))
    return new AnswerDiff(this.#host, save, options, persist, mayOmit)
  }

  /** Call it before an answer is saved, and its result after, to apply later Changes on top. */
  #repeater(later: readonly LaterChange[], options: CacheConfig): (save: Save) => void {
    const host = this.#host
    const { tree } = host
    const values = later.map(({ change }) => listOf(change, tree)?.value)
    const itemsOf = (change: Change): unknown => listOf(change, tree)?.items(options.idAttr)
    return (save) => {
      // The lists that the answer has left as they were. A repeated Change may yet replace them.
      const left = later.map(
        ({ change }, at) => listOf(change, tree)?.value === values[at] && itemsOf(change),
      )
      later.forEach(({ change, persist, moment }, at) => {
        if (left[at] && left[at] === itemsOf(change)) return
        if (change.needsEntity && !tree.find(change.steps)) return
        try {
          // Other tabs have heard of an invalidation, and would answer each repeat with one of theirs.
          const origin = OPERATIONS[change.op].kind === 'expiry' ? 'housekeeping' : change.origin
          const again = host.writer.resolve({ ...change, ...moment, origin })
          if (change.op === 'set' && origin === 'response')
            new AnswerDiff(host, save, options, persist, false).save(again)
          else save(again, persist)
        } catch (cause) {
          host.report(skipped(change, cause))
        }
      })
    }
  }

  #warn(code: CacheError['code'], message: string, steps: Steps): void {
    this.warn(new CacheError(code, message, formatPath(steps)))
  }
}

function yieldsToNewer(steps: Steps, options: CacheConfig): boolean {
  return hasUpdatedAt(options, lastStep(steps).key) && !isForced(options)
}

function explained(save: () => void): void {
  try {
    save()
  } catch (error) {
    if ((error as CacheError).code === 'TYPE_MISMATCH') {
      ;(error as Error).message += `. ${UNWRAP}`
    }
    throw error
  }
}
