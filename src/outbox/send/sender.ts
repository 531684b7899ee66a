import { soon, startTimer, unref, type Timer } from '../../base/environment.js'
import { CacheError, ignore } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { statusOf } from '../../fetch/failures.js'
import { withHints, type FetchHints } from '../../fetch/hints.js'
import { withTimeout } from '../../fetch/timeout.js'
import { formatPath } from '../../path/format.js'
import { clone } from '../../values/clone.js'
import { cachedOf, collectionsFor } from '../finish/confirm.js'
import type { Outcomes } from '../finish/outcomes.js'
import type { Entry, Queue } from '../store/queue.js'
import { WRITES, type Records } from '../store/records.js'
import { msLeft, toWrite, type StoredWrite, type Write } from '../store/write.js'
import { Claim, onReleased } from './claim.js'
import { afterError, DENIALS_TO_PAUSE, type RetryOptions } from './verdict.js'
import { WholeEntities } from './whole-entity.js'

export interface SendContext {
  /** Aborted at `fetchTimeout`, by `clear()` and by `close()`. */
  readonly signal: AbortSignal
  /** For `restSender`. A `send` that wraps it passes on the whole context. */
  readonly hints?: SendHints
}

export interface SendHints extends FetchHints {
  /** What the cache has of the entity, without the write. */
  cachedFields(): Record<string, unknown>
  /** The cached entity with an update's fields on top, the same in every attempt. */
  wholeEntity(): Promise<unknown>
  /** Once the backend has said yes, not even a timeout makes the write go out again. */
  setAccepted(isAccepted: boolean): void
  /** The backend may have done something else than was sent. */
  markUnsure(): void
  /** Tells the app that the answer to an accepted write is of no use. */
  reportAnswer(cause: unknown): void
}

/** Delivers one write. It resolves with the backend's entity, or with nothing to keep ours. */
export type Send = (write: Write, context: SendContext) => unknown

export interface OutboxOptions extends RetryOptions {
  send: Send
}

export interface SenderParts {
  readonly engine: Engine
  readonly records: Records
  readonly queue: Queue
  readonly outcomes: Outcomes
  /** Resolves once the outbox is loaded. */
  load(): Promise<void>
  /** Whether a write is this tab's to send, as it is unless the storage has stopped. */
  maySend(entry: Entry): boolean
}

interface Attempted {
  readonly answer?: unknown
  readonly failure?: { error: unknown; isAccepted: boolean }
  readonly isUnsure: boolean
}

/** How long to wait before trying again when the storage fails. */
const STORAGE_PAUSE_MS = 5000

/** How far a call asks the sender to go: as usual, past a backoff, or past a pause too. */
export type Urge = 0 | 1 | 2

/** Sends the oldest pending write whenever it can, and sleeps otherwise. */
export class Sender {
  readonly #parts: SenderParts
  readonly #options: OutboxOptions
  readonly #drains: [resolve: () => void, reject: (error: unknown) => void][] = []
  readonly #claim: Claim
  readonly #entities: WholeEntities
  #urge: Urge = 0
  /** The write that the urge was meant for. It is no reason to hurry a later one. */
  #urged: string | undefined
  #isRunning = false
  /** Something has changed since the sender last looked. */
  #isDue = false
  #timer: Timer | undefined
  /** Ends the request, or the wait for another tab's. */
  #current: AbortController | undefined
  #releasedLock: string | undefined

  constructor(parts: SenderParts, options: OutboxOptions) {
    this.#parts = parts
    this.#options = options
    this.#entities = new WholeEntities(parts.engine, parts.records)
    this.#claim = new Claim(parts.records, parts.queue, parts.engine.config.fetchTimeout)
  }

  wake(urge: Urge = 0): void {
    this.#urge = Math.max(this.#urge, urge) as Urge
    if (urge) this.#urged = undefined
    this.#isDue = true
    if (this.#isRunning) return
    this.#isRunning = true
    soon(() => void this.#run())
  }

  drain(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#drains.push([resolve, reject])
      this.wake(2)
    })
  }

  /** Ends the request that is under way, and lets another tab go on at once. */
  interrupt(reason: CacheError): void {
    const stored = this.#claim.write
    clearTimeout(this.#timer)
    this.#current?.abort(reason)
    if (stored) this.#parts.records.advance(stored, { claim: undefined })
    this.wake()
  }

  async #run(): Promise<void> {
    const { engine, load } = this.#parts
    while (this.#isDue) {
      this.#isDue = false
      clearTimeout(this.#timer)
      this.#current?.abort()
      try {
        await load()
        engine.refuseIfClosed([])
        await this.#step()
      } catch (error) {
        this.#endDrains({ error })
        // Its own steps are no reason to try a failing storage again at once.
        this.#isDue = false
        const isStopped = engine.isClosed || engine.persistence?.hasEnded
        if (!isStopped) this.#sleep(STORAGE_PAUSE_MS)
      }
    }
    this.#claim.end()
    this.#isRunning = false
  }

  async #step(): Promise<void> {
    const { engine, queue, records, outcomes, maySend } = this.#parts
    if (queue.over.size > 0) {
      // Another tab may have claimed one before it heard of its end.
      const over = [...queue.over.keys()]
      await records.settle()
      if ([...queue.over.values()].some((stored) => this.#waitsFor(stored))) return
      for (const slot of over) if (queue.over.has(slot)) records.delete(WRITES, slot)
    }
    const { head } = queue
    if (!head) {
      this.#urge = 0
      if (this.#drains.length === 0) return
      await records.settle()
      if (!queue.head) this.#endDrains()
      return
    }
    const { stored, slot } = head
    const { denials = 0 } = stored
    if (!maySend(head)) throw engine.board.status.error
    if ((this.#urged ??= slot) !== slot) this.#urge = 0
    if (this.#waitsFor(stored)) return

    const isPaused = denials >= DENIALS_TO_PAUSE
    if (isPaused && this.#urge === 2) return records.advance(stored, { denials: 0 })
    const pauseMs = Math.max(msLeft(stored.retryAfter), this.#urge ? 0 : msLeft(stored.backoff))
    if (isPaused || pauseMs > 0) {
      this.#urge = isPaused || !this.#urge ? 0 : 1
      if (!isPaused) this.#sleep(pauseMs)
      return this.#endDrains({ error: outcomes.errorOf(head) })
    }

    // A claim that cannot be saved would only lengthen the backlog.
    if (records.isFailing) await records.settle()
    if (queue.head?.stored !== stored) return this.wake()
    this.#urge = 0
    if (await this.#claim.take(stored)) {
      await this.#send(queue.head as Entry, stored)
      // Until the outcome is on disk, another tab would take the end of the claim for a crash.
      if (queue.over.size === 0) await records.settle()
    }
    this.#isDue = true
  }

  /** @param before The write as it was before it was claimed. */
  async #send(entry: Entry, before: StoredWrite): Promise<void> {
    const { engine, queue, outcomes } = this.#parts
    const claim = this.#claim
    const { clearCount } = engine
    if (outcomes.endUnsent(entry, !before.attempts)) return

    const write = toWrite(entry.intent)
    const { answer, failure, isUnsure } = await this.#attempt(entry, write)
    this.#current = undefined
    const isOver = (): boolean => engine.isClosed || clearCount !== engine.clearCount
    if (isOver()) return
    const progress = failure && afterError(failure, write, before, this.#options, engine.report)
    if (!progress)
      await Promise.all(
        collectionsFor(queue.entry(entry.slot) ?? entry).map((key) => engine.load({ key })),
      )
    // After a freeze, another tab may have taken over, and may be several writes ahead.
    const wasLate = claim.write && msLeft(claim.write.claim?.span) === 0
    if (wasLate && !isOver()) await claim.renew().catch(ignore)
    if (isOver()) return

    const current = claim.write && queue.entry(entry.slot)
    if (current && progress) outcomes.setBack(current, progress, failure?.error)
    else if (current) {
      const isLost = !!failure && (failure.isAccepted || (statusOf(failure.error) ?? 300) < 300)
      if (isLost) this.#reportAnswer(entry, failure.error)
      const mayBeReplay = !!before.isInDoubt
      outcomes.confirm(current, { answer, isUnsure: isUnsure || isLost, mayBeReplay })
    }
  }

  async #attempt(entry: Entry, write: Write): Promise<Attempted> {
    const { engine } = this.#parts
    const controller = (this.#current = new AbortController())
    let isAccepted = false
    let isUnsure = false
    const send = (signal: AbortSignal, restartTimeout: () => void): unknown => {
      const hints: SendHints = {
        ...engine.hints,
        noteProgress: restartTimeout,
        cachedFields: () => cachedOf(engine, entry.intent).fields,
        wholeEntity: async () => clone(await this.#entities.bodyOf(entry)),
        setAccepted: (value) => (isAccepted = value),
        markUnsure: () => (isUnsure = true),
        reportAnswer: (cause) => this.#reportAnswer(entry, cause),
      }
      return this.#options.send(clone(write), withHints({ signal, hints }, hints))
    }
    try {
      const path = formatPath(entry.intent.steps)
      const answer = await withTimeout(send, controller, engine.config.fetchTimeout, path)
      return { answer, isUnsure }
    } catch (error) {
      return { failure: { error, isAccepted }, isUnsure }
    }
  }

  #reportAnswer({ intent }: Entry, cause: unknown): void {
    const message = 'The backend has accepted a write, but its answer is of no use'
    this.#parts.engine.report(
      new CacheError('UNUSABLE_ANSWER', message, formatPath(intent.steps), cause),
    )
  }

  /** If another tab is sending a write, sleeps until that may have changed, and returns true. */
  #waitsFor({ claim }: StoredWrite): boolean {
    const { records, engine } = this.#parts
    const { tab, lock, span } = claim ?? {}
    const ms = msLeft(span)
    if (tab === records.tab || ms === 0 || (lock && lock === this.#releasedLock)) return false
    this.#sleep(ms)
    const goOn = async (): Promise<void> => {
      // Most likely that tab has finished, and the news of it is still on its way.
      await engine.persistence?.catchUp().catch(ignore)
      this.#releasedLock = lock
      this.wake()
    }
    if (lock) onReleased(lock, (this.#current = new AbortController()).signal, () => void goOn())
    return true
  }

  #sleep(ms: number): void {
    this.#timer = unref(startTimer(() => this.wake(), ms))
  }

  #endDrains(failure?: { error: unknown }): void {
    for (const [resolve, reject] of this.#drains.splice(0)) {
      if (failure) reject(failure.error)
      else resolve()
    }
  }
}
