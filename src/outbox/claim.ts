// The right to send one write. The journal's order decides who has it.
import { startTimer, unref, type Timer } from '../environment.js'
import { ignore } from '../errors.js'
import type { Queue } from './queue.js'
import type { Records } from './records.js'
import { randomText } from './temporary-ids.js'
import { msLeft, spanFor, type StoredWrite } from './write.js'

/** With no Web Locks to show that a sender lives, it renews a short claim. */
const BEAT_MS = 400
const BEAT_LEASE_MS = 1600
/** A claim outlasts its request by this much, for the confirmation to be saved. */
const GRACE_MS = 500

export interface ClaimParts {
  readonly records: Records
  readonly queue: Queue
  /** Resolves once this tab's steps are on disk, and memory has those of others that came first. */
  settle(): Promise<void>
}

function locks(): LockManager | undefined {
  return (globalThis.navigator as Navigator | undefined)?.locks
}

export class Claim {
  readonly #parts: ClaimParts
  readonly #slot: string
  readonly #timeoutMs: number
  #lock: string | undefined
  #unlock = ignore
  #timer: Timer | undefined

  constructor(parts: ClaimParts, slot: string, timeoutMs: number) {
    this.#parts = parts
    this.#slot = slot
    this.#timeoutMs = timeoutMs
  }

  /** The write, for as long as no other tab has taken it over. */
  get write(): StoredWrite | undefined {
    const stored = this.#parts.queue.pending.get(this.#slot)?.stored
    return stored?.claim?.tab === this.#parts.records.tab ? stored : undefined
  }

  /** Counts an attempt, so that it is on disk before the request is made. Resolves whether it is ours. */
  async take(before: StoredWrite): Promise<boolean> {
    const lock = `hot-tree-cache:${randomText()}`
    await new Promise<void>((resolve) => {
      const hold = (): Promise<void> => {
        this.#lock = lock
        resolve()
        return new Promise((release) => (this.#unlock = release))
      }
      if (locks())
        locks()
          ?.request(lock, hold)
          .catch(() => resolve())
      else resolve()
    })
    const { records, queue, settle } = this.#parts
    const progress = { attempts: before.attempts + 1, isInDoubt: true }
    records.advance(before, { ...progress, claim: this.#lease() })
    await settle()
    // On a slow disk the claim may have run out on the way, and another tab may be taking over.
    if (this.write && msLeft(this.write.claim?.span) === 0) await this.renew()
    const { write } = this
    if (write && queue.head?.slot === this.#slot) {
      if (!this.#lock) this.#beat()
      return true
    }
    // Another tab's write has come first.
    const { attempts, isInDoubt } = before
    if (write) records.advance(write, { attempts, isInDoubt, claim: undefined })
    return false
  }

  async renew(): Promise<void> {
    const { write } = this
    if (write) this.#parts.records.advance(write, { claim: this.#lease() })
    await this.#parts.settle()
  }

  /** Stops showing that this tab is at work. */
  end(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#unlock()
  }

  #lease(): StoredWrite['claim'] {
    const lock = this.#lock
    const span = spanFor(lock ? this.#timeoutMs + GRACE_MS : BEAT_LEASE_MS)
    return { tab: this.#parts.records.tab, span, lock }
  }

  #beat(): void {
    const beat = (): void =>
      void this.renew()
        .catch(ignore)
        .then(() => this.#timer && this.write && this.#beat())
    this.#timer = unref(startTimer(beat, BEAT_MS))
  }
}

/** Calls `listener` when the page that holds a lock has let it go, or has ended. */
export function onReleased(lock: string, signal: AbortSignal, listener: () => void): void {
  locks()?.request(lock, { mode: 'shared', signal }, listener).catch(ignore)
}
