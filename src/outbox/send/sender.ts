import { soon, startTimer, unref, type Timer } from '../../base/environment.js'
import { ignore, type CacheError } from '../../base/errors.js'
import { statusOf } from '../../fetch/failures.js'
import type { OutcomeParts, Outcomes } from '../finish/outcomes.js'
import { headOf } from '../store/order.js'
import type { Entry } from '../store/queue.js'
import { ENDS, WRITES, type End } from '../store/records.js'
import { msLeft, toWrite, type StoredWrite } from '../store/write.js'
import { Attempts } from './attempts.js'
import { Claim, onReleased } from './claim.js'
import type { OutboxOptions } from './options.js'
import { afterError, DENIALS_TO_PAUSE } from './verdict.js'

export interface SenderParts extends OutcomeParts {
  readonly outcomes: Outcomes
  /** Resolves once the outbox is loaded. */
  load(): Promise<void>
}

/** How long to wait before trying again when the storage fails. */
const STORAGE_PAUSE_MS = 5000

/** What a call asks the sender not to wait for: nothing, a backoff, or a pause as well. */
const URGENCIES = ['usual', 'skipBackoff', 'now'] as const
export type Urgency = (typeof URGENCIES)[number]

/** Sends the oldest pending write whenever it can, and sleeps otherwise. */
export class Sender {
  readonly #parts: SenderParts
  readonly #options: OutboxOptions
  readonly #drains: [resolve: () => void, reject: (error: unknown) => void][] = []
  readonly #claim: Claim
  readonly #attempts: Attempts
  #urgency: Urgency = 'usual'
  /** The write that the urgency was meant for. It is no reason to hurry a later one. */
  #hurried: string | undefined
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
    this.#claim = new Claim(parts.records, (slot) => this.#isFirst(slot))
    this.#attempts = new Attempts(parts, options, this.#claim)
  }

  wake(urgency: Urgency = 'usual'): void {
    if (URGENCIES.indexOf(urgency) > URGENCIES.indexOf(this.#urgency)) this.#urgency = urgency
    if (urgency !== 'usual') this.#hurried = undefined
    this.#isDue = true
    if (this.#isRunning) return
    this.#isRunning = true
    soon(() => void this.#run())
  }

  drain(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#drains.push([resolve, reject])
      this.wake('now')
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
    const { engine, queue, records, callers } = this.#parts
    if (queue.over.size > 0) {
      // Another tab may have claimed one before it heard of its end.
      const over = [...queue.over.keys()]
      await records.settleFor(...over)
      if ([...queue.over.values()].some((stored) => this.#waitsFor(stored))) return
      for (const slot of over) if (queue.over.has(slot)) records.delete(WRITES, slot)
    }
    const head = headOf(this.#parts)
    if (!head) {
      this.#urgency = 'usual'
      if (this.#drains.length === 0) return
      await records.settle()
      if (queue.pending.size === 0) this.#endDrains()
      return
    }
    const { stored, slot } = head
    const { denials = 0 } = stored
    // With no storage left to agree by, a tab sends only what no other can have.
    if (engine.persistence?.hasEnded && !records.isOnlyHere(slot)) throw engine.board.status.error
    if ((this.#hurried ??= slot) !== slot) this.#urgency = 'usual'
    if ([head, ...queue.started].some((each) => this.#waitsFor(each.stored))) return

    const isPaused = denials >= DENIALS_TO_PAUSE
    if (isPaused && this.#urgency === 'now') {
      // Tabs that sent from memory may each have met the 401s.
      for (const each of [...queue.started]) records.advance(each.stored, { denials: 0 })
      return
    }
    const isUrgent = this.#urgency !== 'usual'
    const pauseMs = Math.max(msLeft(stored.retryAfter), isUrgent ? 0 : msLeft(stored.backoff))
    if (isPaused || pauseMs > 0) {
      this.#urgency = isPaused || !isUrgent ? 'usual' : 'skipBackoff'
      if (!isPaused) this.#sleep(pauseMs)
      return this.#endDrains({ error: callers.errorOf(head) })
    }

    // It is woken when they are at hand.
    if (!this.#parts.files.canSend(head.intent)) return
    // A claim that cannot be saved would only lengthen the backlog.
    if (records.isFailing) await records.settleFor(slot)
    if (headOf(this.#parts)?.stored !== stored) return this.wake()
    this.#urgency = 'usual'
    if (await this.#claim.take(stored, this.#attempts.timeoutOf(head))) {
      await this.#send(queue.entry(slot) as Entry, stored)
      // Until the outcome is on disk, another tab would take the end of the claim for a crash.
      if (queue.over.size === 0) await records.settleFor(slot)
    }
    this.#isDue = true
  }

  /** @param before The write as it was before it was claimed. */
  async #send(entry: Entry, before: StoredWrite): Promise<void> {
    const { engine, queue, outcomes, data, files } = this.#parts
    const claim = this.#claim
    const { clearCount } = engine
    if (outcomes.endUnsent(entry, before)) return

    const { answer, failure, isUnsure } = await this.#attempts.make(
      entry,
      before,
      (this.#current = new AbortController()),
    )
    this.#current = undefined
    const isOver = (): boolean => engine.isClosed || clearCount !== engine.clearCount
    if (isOver()) return
    const write = { ...toWrite(entry.intent), value: files.shown(entry.intent, entry.intent.value) }
    let progress = failure && afterError(failure, write, before, this.#options, engine.report)
    if (progress && failure?.isUnsent) progress = { ...progress, isInDoubt: before.isInDoubt }
    if (!progress)
      await Promise.all(data.collectionsFor(entry.intent).map((key) => engine.load({ key })))
    // After a freeze, another tab may have taken over, and may be several writes ahead.
    const wasLate = claim.write && msLeft(claim.write.claim?.span) === 0
    if (wasLate && !isOver()) await claim.renew().catch(ignore)
    if (isOver()) return

    const current = claim.write && queue.entry(entry.slot)
    // It was discarded on its way, and may have been applied after the data was fetched again.
    if (this.#parts.records.get<End>(ENDS, entry.slot)?.isDiscarded) data.doubt(entry.intent)
    if (current && progress) outcomes.setBack(current, progress, failure?.error)
    else if (current) {
      const isLost = !!failure && (failure.isAccepted || (statusOf(failure.error) ?? 300) < 300)
      if (isLost) this.#attempts.reportAnswer(entry, failure.error)
      const mayBeReplay = !!before.isInDoubt
      outcomes.confirm(current, { answer, isUnsure: isUnsure || isLost, mayBeReplay })
    }
  }

  #isFirst(slot: string): boolean {
    const { queue } = this.#parts
    const isAlone = [...queue.started].every(({ stored }) => this.#claimedForMs(stored) === 0)
    return isAlone && queue.over.size === 0 && headOf(this.#parts)?.slot === slot
  }

  /** How much longer another tab has the right to send a write. */
  #claimedForMs({ claim }: StoredWrite): number {
    const isVoid =
      claim?.tab === this.#parts.records.tab || (!!claim?.lock && claim.lock === this.#releasedLock)
    return isVoid ? 0 : msLeft(claim?.span)
  }

  /** If another tab is sending a write, sleeps until that may have changed, and returns true. */
  #waitsFor(stored: StoredWrite): boolean {
    const { engine } = this.#parts
    const lock = stored.claim?.lock
    const ms = this.#claimedForMs(stored)
    if (ms === 0) return false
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
