import { startTimer, unref, type Timer } from '../../base/environment.js'
import type { Report } from '../../base/errors.js'
import { SHARED } from '../format/journal.js'
import { isSound, type Snapshot } from '../format/snapshot.js'

const RETRY_DELAYS_MS = [500, 2000, 8000, 30_000]

/** Collections with a record that could not be read. Each is reported once, and tried a few more times. */
export class Damage {
  readonly #report: Report
  readonly #reload: (names: string[]) => void
  readonly #onMended: () => void
  readonly #names = new Set<string>()
  #tries = 0
  #timer: Timer | undefined

  constructor(report: Report, reload: (names: string[]) => void, onMended: () => void) {
    this.#onMended = onMended
    this.#report = report
    this.#reload = reload
  }

  /** @param isLoad The snapshot went into memory, which now has what it has. */
  note({ faults, collections }: Snapshot, isLoad: boolean): void {
    const isRepeat = (name?: string): boolean => this.#names.has(name as string)
    for (const fault of faults) {
      if (fault.code === 'CORRUPT_RECORD' ? !isRepeat(fault.path) : isLoad) this.#report(fault)
    }
    for (const stored of collections.values()) {
      if (isSound(stored)) {
        if (isLoad) this.#delete(stored.name)
      } else this.#add(stored.name)
    }
    this.#schedule()
  }

  /** An uncertain catalog may lack collections, whose names are then not known. */
  noteCatalog(isUncertain: boolean): void {
    if (isUncertain) this.#add(SHARED)
    else this.#delete(SHARED)
    this.#schedule()
  }

  /** Whether a collection may lack a record that will be tried again. */
  isRetrying(name: string): boolean {
    const hasTries = !!this.#timer || this.#tries < RETRY_DELAYS_MS.length
    return hasTries && (this.#names.has(name) || this.#names.has(SHARED))
  }

  retry(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    if (this.#names.size > 0) this.#reload([...this.#names].filter((name) => name !== SHARED))
  }

  forget(): void {
    this.#names.clear()
    this.retry()
  }

  #add(name: string): void {
    if (!this.#names.has(name)) this.#tries = 0
    this.#names.add(name)
  }

  #delete(name: string): void {
    if (this.#names.delete(name)) this.#onMended()
  }

  #schedule(): void {
    if (this.#names.size === 0 || this.#timer || this.#tries === RETRY_DELAYS_MS.length) return
    this.#timer = unref(startTimer(() => this.retry(), RETRY_DELAYS_MS[this.#tries++]))
  }
}
