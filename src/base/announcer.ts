import { soon } from './environment.js'
import { callListener, type Report } from './errors.js'

/** Holds a state that keeps its identity while its fields do, and tells listeners of each new one. */
export class Announcer<State extends object> {
  readonly #read: (last: State | undefined) => State
  readonly #report: Report
  readonly #listeners = new Set<(state: State) => void>()
  #current: State | undefined
  #announced: State | undefined
  #isDue = false

  constructor(read: (last: State | undefined) => State, report: Report) {
    this.#read = read
    this.#report = report
  }

  get state(): State {
    const next = this.#read(this.#current)
    if (!hasFields(this.#current, next)) this.#current = next
    return this.#current as State
  }

  subscribe(listener: (state: State) => void): () => void {
    if (this.#listeners.size === 0) this.#announced = this.state
    const own = (state: State): void => listener(state)
    this.#listeners.add(own)
    return () => void this.#listeners.delete(own)
  }

  /** The state may have changed. */
  changed(): void {
    if (this.#listeners.size === 0 || this.#isDue) return
    this.#isDue = true
    soon(() => {
      this.#isDue = false
      const { state } = this
      if (state === this.#announced) return
      this.#announced = state
      // A listener may subscribe or unsubscribe, itself or another.
      for (const listener of [...this.#listeners]) {
        if (this.#listeners.has(listener)) callListener(() => listener(state), this.#report)
      }
    })
  }
}

/** Whether `old` has the very values of all of these fields. */
export function hasFields<Fields extends object>(
  old: Fields | undefined,
  fields: Partial<Fields>,
): boolean {
  return (
    !!old &&
    Object.entries(fields).every(([key, field]) => Object.is(old[key as keyof Fields], field))
  )
}
