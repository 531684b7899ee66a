// The one way in. What happens to a Change follows from tree/origins.ts and tree/operations.ts.
import { isHidden } from '../path/hidden.js'
import type { Path, Steps } from '../path/step.js'
import { applyChange } from '../tree/apply.js'
import { collectionOf, isFromBackend, isRemoval, type Change } from '../tree/change.js'
import { ORIGINS } from '../tree/origins.js'
import type { Engine } from './engine.js'

/** Applies a Change to the tree, and queues it for the disk. */
export type Save = (change: Change, persist: boolean) => void

/** What the listeners of `subscribe` get. */
export interface Heard {
  /** The path before its refs were resolved. */
  readonly asked: Steps
  readonly path: Path
  readonly value: unknown
}

/** How Changes have come about, beside the `origin` that each of them carries to the disk. */
export interface Provenance {
  /** Another tab has made them, so they are on disk and in the tree already. */
  readonly isForeign?: boolean
  /** @default true */
  readonly persist?: boolean
  /** For an answer, the sequence number of its request. It outranks only earlier requests. */
  readonly sequence?: number
  /** They are rows of a list, which may be short forms of their entities. */
  readonly areRows?: boolean
  /** Saves something else in their place, as an answer saves only what differs. */
  readonly store?: (save: Save) => void
  /** Without it, listeners are not told. */
  readonly heard?: (change: Change) => Heard | undefined
}

/** If a Change does not fit the tree, this throws before anyone is told of it. */
export function commit(engine: Engine, changes: readonly Change[], origin: Provenance = {}): void {
  const { isForeign, persist = true, sequence, areRows, store } = origin
  const [first] = changes
  if (!isForeign && first?.origin === 'app' && first.op !== 'invalidate')
    engine.pushes.storeNow(collectionOf(first))
  if (store) store((change, isPersisted) => save(engine, change, isPersisted))
  else {
    for (const change of changes) {
      if (isForeign) engine.feed.noteChange(change)
      else save(engine, change, persist)
    }
  }
  if (!isForeign)
    for (const change of changes) engine.requests.note(change, persist, sequence, areRows)
  for (const change of changes) publish(engine, change, origin)
}

function save(engine: Engine, change: Change, persist: boolean): void {
  engine.layer?.beforeChange(change)
  if (engine.persistence) engine.persistence.save(change, persist)
  else applyChange(engine.tree, change)
  engine.feed.noteChange(change)
}

function publish(engine: Engine, change: Change, origin: Provenance): void {
  const { watchers, listeners } = engine
  const { isWatched, isSeed } = ORIGINS[change.origin]
  const { op, steps } = change
  if (!isWatched) return
  if (isSeed && !origin.isForeign)
    engine.seed.add(change, origin.sequence ?? engine.requests.sequence, engine.tree)
  const isNews = op !== 'invalidate' && (isFromBackend(change) || isRemoval(change))
  // A short row is news of its own fields only. The whole entity is still to be fetched.
  if (isNews && op === 'summary') {
    for (const key of Object.keys(change.value as object))
      engine.failures.mend([...steps, { key }], watchers)
  } else if (isNews || op === 'set' || op === 'merge') engine.failures.mend(steps, watchers)
  watchers.notify(change, engine.layer?.isSending ?? false)
  if (listeners.isEmpty || isHidden(collectionOf(change))) return
  const heard = origin.heard?.(change)
  if (heard) listeners.notify([heard.asked, steps], heard.path, heard.value)
}
