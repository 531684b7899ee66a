import { onPageEvent } from '../environment.js'
import { PathIndex } from '../path/path-index.js'
import type { Steps } from '../path/step.js'
import { FETCHED, isWrite, type Change } from '../tree/change.js'
import type { Cause, Watcher } from './watcher.js'

/** A cache's watchers, filed under every path that they read. */
export class Watchers {
  readonly index = new PathIndex<Watcher>()
  readonly #own = new Set<Watcher>()
  #stopListening: (() => void) | undefined

  add(watcher: Watcher): () => void {
    this.#own.add(watcher)
    this.#stopListening ??= onPageEvent((event) => {
      if (event !== 'hide') for (const each of this.#own) each.touch('revalidate')
    })
    return () => this.#remove(watcher)
  }

  notify(change: Change): void {
    if (this.index.isEmpty) return
    let cause: Cause = 'removal'
    if (change.known === FETCHED) cause = 'answer'
    else if (isWrite(change)) cause = 'write'
    else if (change.op === 'invalidate' || change.op === 'expire') cause = 'revalidate'
    else if (change.op === 'sweep' || change.op === 'evict') cause = 'load'
    this.touch(change.steps, cause)
  }

  touch(steps: Steps, cause: Cause): void {
    for (const watcher of this.index.around(steps)) watcher.touch(cause)
  }

  stopAll(): void {
    for (const watcher of this.#own) this.#remove(watcher)
  }

  #remove(watcher: Watcher): void {
    watcher.stop()
    this.#own.delete(watcher)
    if (this.#own.size > 0) return
    this.#stopListening?.()
    this.#stopListening = undefined
  }
}
