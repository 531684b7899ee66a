// The right to send. It is taken for one write at a time, and the journal's order decides who has it.
import { startTimer, unref, type Timer } from '../../base/environment.js'
import { ignore } from '../../base/errors.js'
import { randomId } from '../../values/random.js'
import { WRITES, type Records } from '../store/records.js'
import { msLeft, spanFor, type StoredWrite } from '../store/write.js'

/** With no Web Locks to show that a sender lives, it renews a short claim. */
const BEAT_MS = 400
const BEAT_LEASE_MS = 1600
/** A claim outlasts its request by this much, for the confirmation to be saved. */
const GRACE_MS = 500
/** Nobody else asks for the lock, so a browser that has not granted it by now may never do so. */
const LOCK_WAIT_MS = 1000

function locks(): LockManager | undefined {
  return (globalThis.navigator as Navigator | undefined)?.locks
}

export class Claim {
  readonly #records: Records
  readonly #isFirst: (slot: string) => boolean
  #timeoutMs = 0
  #isLockAwaited = false
  #slot = ''
  #lock: string | undefined
  #unlock = ignore
  #timer: Timer | undefined

  /** @param isFirst Whether it is a write's turn, and no other is under way. */
  constructor(records: Records, isFirst: (slot: string) => boolean) {
    this.#records = records
    this.#isFirst = isFirst
  }

  /** The write, for as long as no other tab has taken it over. */
  get write(): StoredWrite | undefined {
    const records = this.#records
    const stored = records.get<StoredWrite>(WRITES, this.#slot)
    return stored?.claim?.tab === records.tab ? stored : undefined
  }

  /** Counts an attempt, so that it is on disk before the request is made. Resolves whether it is ours. */
  async take(before: StoredWrite, timeoutMs: number): Promise<boolean> {
    this.#timeoutMs = timeoutMs
    const records = this.#records
    const { slot, attempts = 0, isInDoubt } = before
    // One lock lasts for a run of writes, so that the other tabs do not compete for each.
    if (!this.#lock && !this.#isLockAwaited && locks()) await this.#takeLock()
    this.#slot = slot
    records.advance(before, { attempts: attempts + 1, isInDoubt: true, claim: this.#lease() })
    let isOurs = false
    try {
      await records.settleFor(slot)
      // On a slow disk the claim may have run out on the way, and another tab may be taking over.
      if (this.write && msLeft(this.write.claim?.span) < BEAT_LEASE_MS / 2) await this.renew()
      isOurs = !!this.write && this.#isFirst(slot)
    } finally {
      const { write } = this
      if (write && !isOurs) records.advance(write, { attempts, isInDoubt, claim: undefined })
    }
    if (isOurs && !this.#lock && !this.#timer) this.#beat()
    return isOurs
  }

  async renew(timeoutMs: number = this.#timeoutMs): Promise<void> {
    this.#timeoutMs = timeoutMs
    const { write } = this
    if (write) this.#records.advance(write, { claim: this.#lease() })
    await this.#records.settleFor(this.#slot)
  }

  /** Stops showing that this tab is at work. */
  end(): void {
    clearTimeout(this.#timer)
    this.#timer = this.#lock = undefined
    this.#unlock()
  }

  #takeLock(): Promise<void> {
    const lock = `hot-tree-cache:${randomId()}`
    this.#isLockAwaited = true
    return new Promise((resolve) => {
      let isLate = false
      const timer = startTimer(() => {
        isLate = true
        resolve()
      }, LOCK_WAIT_MS)
      const answered = (): void => {
        clearTimeout(timer)
        this.#isLockAwaited = false
        resolve()
      }
      const hold = (): Promise<void> | undefined => {
        answered()
        if (isLate) return undefined
        this.#lock = lock
        return new Promise((release) => (this.#unlock = release))
      }
      locks()?.request(lock, hold).catch(answered)
    })
  }

  #lease(): StoredWrite['claim'] {
    const lock = this.#lock
    const span = spanFor(lock ? this.#timeoutMs + GRACE_MS : BEAT_LEASE_MS)
    return { tab: this.#records.tab, span, lock }
  }

  #beat(): void {
    const beat = async (): Promise<void> => {
      await this.renew().catch(ignore)
      if (this.#timer === timer) this.#beat()
    }
    const timer = (this.#timer = unref(startTimer(() => void beat(), BEAT_MS)))
  }
}

/** Calls `listener` when the page that holds a lock has let it go, or has ended. */
export function onReleased(lock: string, signal: AbortSignal, listener: () => void): void {
  locks()?.request(lock, { mode: 'shared', signal }, listener).catch(ignore)
}
