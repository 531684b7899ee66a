// Which entities have changed since a view last looked. A view asks when it is read, so the app's
// functions never run inside a write, and a view that nobody reads costs nothing.
import type { Engine } from '../engine/engine.js'
import type { Changed, Observer } from '../engine/feed.js'
import type { Id } from '../path/id.js'

/** Behind more changes than this, a view is made anew. */
const MAX_CHANGES = 20_000

interface Log {
  ids: Id[]
  /** The position of the first of `ids`. */
  start: number
}

const logs = new WeakMap<Engine, ChangeLog>()

class ChangeLog implements Observer {
  readonly #logs = new Map<string, Log>()

  of(collection: string): Log {
    let log = this.#logs.get(collection)
    if (!log) this.#logs.set(collection, (log = { ids: [], start: 0 }))
    return log
  }

  onEntity({ collection, id }: Changed): void {
    const log = this.#logs.get(collection)
    if (!log) return
    if (id === undefined) return restart(log)
    if (log.ids.push(id) < 2 * MAX_CHANGES) return
    log.ids = log.ids.slice(MAX_CHANGES)
    log.start += MAX_CHANGES
  }

  onClear(): void {
    this.#logs.forEach(restart)
  }
}

function restart(log: Log): void {
  log.start += log.ids.length + 1
  log.ids = []
}

/** One reader's position in the changes of a collection. */
export class ChangeCursor {
  readonly #log: Log
  #position = -1

  constructor(engine: Engine, collection: string) {
    let all = logs.get(engine)
    if (!all) logs.set(engine, (all = new ChangeLog()))
    engine.feed.add(all)
    this.#log = all.of(collection)
  }

  /** The entities that have changed since the last call. `undefined` stands for any. */
  take(): Set<Id> | undefined {
    const { ids, start } = this.#log
    const changed = this.#position < start ? undefined : new Set(ids.slice(this.#position - start))
    this.#position = start + ids.length
    return changed
  }
}
