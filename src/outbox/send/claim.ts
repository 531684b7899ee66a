// The right to send. It is taken for one write at a time, and the journal's order decides who has it.
import { startTimer, unref, type Timer } from '../../base/environment.js'
import { ignore } from '../../base/errors.js'
import { randomId } from '../../values/random.js'
import type { Queue } from '../store/queue.js'
import { WRITES, type Records } from '../store/records.js'
import { msLeft, spanFor, type StoredWrite } from '../store/write.js'

/** With no Web Locks to show that a sender lives, it renews a short claim. */
const BEAT_MS = 400
const BEAT_LEASE_MS = 1600
/** A claim outlasts its request by this much, for the confirmation to be saved. */
const GRACE_MS = 500

function locks(): LockManager | undefined {
  return (globalThis.navigator as Navigator | undefined)?.locks
}

export class Claim {
  readonly #records: Records
  readonly #queue: Queue
  readonly #timeoutMs: number
  #slot = ''
  #lock: string | undefined
  #unlock = ignore
  #timer: Timer | undefined

  constructor(records: Records, queue: Queue, timeoutMs: number) {
    this.#records = records
    this.#queue = queue
    this.#timeoutMs = timeoutMs
  }

  /** The write, for as long as no other tab has taken it over. */
  get write(): StoredWrite | undefined {
    const records = this.#records
    const stored = records.get<StoredWrite>(WRITES, this.#slot)
    return stored?.claim?.tab === records.tab ? stored : undefined
  }

  /** Counts an attempt, so that it is on disk before the request is made. Resolves whether it is ours. */
  async take(before: StoredWrite): Promise<boolean> {
    const [records, queue] = [this.#records, this.#queue]
    const { slot, attempts = 0, isInDoubt } = before
    // One lock lasts for a run of writes, so that the other tabs do not compete for each.
    if (!this.#lock && locks()) await this.#takeLock()
    this.#slot = slot
    records.advance(before, { attempts: attempts + 1, isInDoubt: true, claim: this.#lease() })
    const isFirst = (): boolean => queue.head?.slot === slot && queue.over.size === 0
    let isOurs = false
    try {
      await records.settle()
      // On a slow disk the claim may have run out on the way, and another tab may be taking over.
      if (this.write && msLeft(this.write.claim?.span) < BEAT_LEASE_MS / 2) await this.renew()
      isOurs = !!this.write && isFirst()
    } finally {
      const { write } = this
      if (write && !isOurs) records.advance(write, { attempts, isInDoubt, claim: undefined })
    }
    if (isOurs && !this.#lock && !this.#timer) this.#beat()
    return isOurs
  }

  async renew(): Promise<void> {
    const { write } = this
    if (write) this.#records.advance(write, { claim: this.#lease() })
    await this.#records.settle()
  }

  /** Stops showing that this tab is at work. */
  end(): void {
    clearTimeout(this.#timer)
    this.#timer = this.#lock = undefined
    this.#unlock()
  }

  #takeLock(): Promise<void> {
    const lock = `hot-tree-cache:${randomId()}`
    return new Promise((resolve) => {
      const hold = (): Promise<void> => {
        this.#lock = lock
        resolve()
        return new Promise((release) => (this.#unlock = release))
      }
      locks()?.request(lock, hold).catch(resolve)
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
