// One call of the app's `send`: the write in its last form, its context and its time limit.
import { soon } from '../../base/environment.js'
import { CacheError, errorName, ignore } from '../../base/errors.js'
import { withHints } from '../../fetch/hints.js'
import { withTimeout } from '../../fetch/timeout.js'
import { formatPath } from '../../path/format.js'
import { clone } from '../../values/clone.js'
import { bytesIn } from '../files/file-refs.js'
import type { OutcomeParts, Outcomes } from '../finish/outcomes.js'
import type { Entry } from '../store/queue.js'
import { ENDS, type End } from '../store/records.js'
import { toWrite, type StoredWrite } from '../store/write.js'
import type { Claim } from './claim.js'
import { coalesce } from './coalesce.js'
import type { OutboxOptions, SendHints } from './options.js'
import { WholeEntities } from './whole-entity.js'

/** An upload has the time that it needs at 20 kB/s. */
const UPLOAD_BYTES_PER_MS = 20

export interface Attempted {
  readonly answer?: unknown
  /** With `isUnsent`, nothing has left the device. */
  readonly failure?: { error: unknown; isAccepted: boolean; isUnsent: boolean }
  readonly isUnsure: boolean
}

type Parts = OutcomeParts & { readonly outcomes: Outcomes }

export class Attempts {
  readonly #parts: Parts
  readonly #options: OutboxOptions
  readonly #claim: Claim
  readonly #entities: WholeEntities
  #upload: { slot: string; controller: AbortController } | undefined

  constructor(parts: Parts, options: OutboxOptions, claim: Claim) {
    this.#parts = parts
    this.#options = options
    this.#claim = claim
    this.#entities = new WholeEntities(parts.engine, parts.records, parts.copies)
    parts.queue.listen(({ slot, state }) => {
      if (state === 'over' && slot === this.#upload?.slot) soon(() => this.#abortIfDiscarded(slot))
    })
  }

  timeoutOf({ intent: { hasFiles, value } }: Entry): number {
    const uploadMs = hasFiles ? Math.ceil(bytesIn(value) / UPLOAD_BYTES_PER_MS) : 0
    return this.#parts.engine.config.fetchTimeout + uploadMs
  }

  /** @param before The write as it was before it was claimed. */
  async make(entry: Entry, before: StoredWrite, controller: AbortController): Promise<Attempted> {
    const { engine, records, data, files, versions } = this.#parts
    const { send, coalesce: mayMerge } = this.#options
    // A correction has a new key, whatever became of the old one.
    const mayChange = !before.isInDoubt || (!before.attempts && !!before.correction)
    const wasOffline = isOffline()
    let [isAccepted, isUnsure, isUnsent] = [false, false, true]
    const hintsWith = (noteProgress: () => void): SendHints => ({
      ...engine.hints,
      noteProgress,
      cachedFields: () => data.cachedOf(entry.intent).fields,
      wholeEntity: async () => files.sendable(entry.intent, await this.#entities.bodyOf(entry)),
      checkForLogout: async () => {
        if (!records.isOnlyHere(entry.slot)) await engine.persistence?.catchUp().catch(ignore)
      },
      setAccepted: (value) => (isAccepted = value),
      markUnsure: () => (isUnsure = true),
      reportAnswer: (cause) => this.reportAnswer(entry, cause),
    })
    try {
      if ((mayMerge || versions.attrOf(entry.intent)) && mayChange) await this.#prepare(entry)
      const { intent, slot } = entry
      if (intent.hasFiles) this.#upload = { slot, controller }
      const write = intent.hasFiles
        ? await files.sendable(intent, toWrite(intent))
        : clone(toWrite(intent))
      if (controller.signal.aborted) throw controller.signal.reason
      const ask = (signal: AbortSignal, restartTimeout: () => void): unknown => {
        const hints = hintsWith(restartTimeout)
        isUnsent = false
        return send.call(this.#options, write, withHints({ signal, hints }, hints))
      }
      const answer = await withTimeout(
        ask,
        controller,
        this.timeoutOf(entry),
        formatPath(intent.steps),
      )
      return { answer, isUnsure }
    } catch (error) {
      const answer = before.isInDoubt && (await versions.appliedBefore(entry.intent, error))
      if (answer) return { answer, isUnsure }
      // With no network at all, it may still take in the edits that follow.
      isUnsent ||= !!mayMerge && wasOffline && isOffline() && errorName(error) === 'TypeError'
      return { failure: { error, isAccepted, isUnsent }, isUnsure }
    } finally {
      this.#upload = undefined
    }
  }

  reportAnswer({ intent }: Entry, cause: unknown): void {
    const message = 'The backend has accepted a write, but its answer is of no use'
    this.#parts.engine.report(
      new CacheError('UNUSABLE_ANSWER', message, formatPath(intent.steps), cause),
    )
  }

  /** Gives a write its last form. That is on disk before the backend sees it. */
  async #prepare(entry: Entry): Promise<void> {
    const { coalesce: mayMerge, send, cumulativeFields = send.cumulativeFields } = this.#options
    // With no network they stay apart, so that each can still be discarded.
    const hasMerged = mayMerge && !isOffline() && coalesce(this.#parts, entry, cumulativeFields)
    if (!(await this.#parts.versions.bringUpToDate(entry)) && !hasMerged) return
    await this.#claim.renew(this.timeoutOf(entry))
    if (!this.#claim.write || entry.state === 'over')
      throw new CacheError('WRITE_DISCARDED', 'The write has ended in another tab')
  }

  #abortIfDiscarded(slot: string): void {
    if (slot === this.#upload?.slot && this.#parts.records.get<End>(ENDS, slot)?.isDiscarded)
      this.#upload.controller.abort(new CacheError('WRITE_DISCARDED', 'The write was discarded'))
  }
}

function isOffline(): boolean {
  return (globalThis.navigator as Navigator | undefined)?.onLine === false
}
