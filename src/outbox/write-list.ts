import { hasFields } from '../base/announcer.js'
import { isEqual } from '../values/equal.js'
import type { Files } from './files/files.js'
import type { Entry } from './store/queue.js'
import { idOfWrite, toWrite, type Intent, type QueuedWrite } from './store/write.js'

/** Above this, making the list anew is quicker than finding each changed write in it. */
const MAX_PATCHES = 50

/** The pending or the failed writes as the app sees them. A change costs one copy of the array. */
export class WriteList {
  readonly #source: ReadonlyMap<string, Entry>
  readonly #files: Files
  readonly #shown = new WeakMap<Intent, Pick<QueuedWrite, 'value' | 'show'>>()
  readonly #errorOf: (entry: Entry) => unknown
  readonly #views = new WeakMap<Entry, QueuedWrite>()
  /** Without it, all have to be looked at. */
  #changed: Set<Entry> | undefined
  #entries: Entry[] = []
  #list: readonly QueuedWrite[] = []

  constructor(
    source: ReadonlyMap<string, Entry>,
    files: Files,
    errorOf: (entry: Entry) => unknown,
  ) {
    this.#files = files
    this.#source = source
    this.#errorOf = errorOf
  }

  noteChange(entry: Entry): void {
    if ((this.#changed?.add(entry).size ?? 0) > MAX_PATCHES) this.#changed = undefined
  }

  /** The same array for as long as nothing in it changes. */
  read(): readonly QueuedWrite[] {
    const old = this.#list
    if (this.#changed) this.#patch(this.#changed)
    else {
      this.#entries = [...this.#source.values()]
      const list = this.#entries.map((entry) => this.#view(entry))
      if (list.length !== old.length || list.some((each, at) => each !== old[at])) this.#list = list
    }
    this.#changed = new Set()
    return this.#list
  }

  #patch(changed: Set<Entry>): void {
    let copy: QueuedWrite[] | undefined
    for (const entry of changed) {
      const found = this.#entries.indexOf(entry)
      const view = this.#source.get(entry.slot) === entry ? this.#view(entry) : undefined
      if (view === (copy ?? this.#list)[found]) continue
      copy ??= this.#list.slice()
      if (view) copy[found < 0 ? this.#entries.push(entry) - 1 : found] = view
      else for (const each of [copy, this.#entries]) each.splice(found, 1)
    }
    this.#list = copy ?? this.#list
  }

  #view(entry: Entry): QueuedWrite {
    const { intent, stored } = entry
    const { value, show } = intent
    const shown =
      this.#shown.get(intent) ?? this.#files.shown(intent, { value, ...(show && { show }) })
    if (intent.hasFiles) this.#shown.set(intent, shown)
    const changing = {
      id: idOfWrite(intent),
      ...shown,
      attempts: stored.attempts ?? 0,
      error: this.#errorOf(entry),
    }
    const last = this.#views.get(entry)
    const view = { ...toWrite(intent), ...changing }
    if (last && hasFields(last, changing) && isEqual(last.path, view.path)) return last
    this.#views.set(entry, view)
    return view
  }
}
