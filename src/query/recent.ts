// Keeps each collection's most recently used queries, and lets the others go.
import { persists } from '../config/collections.js'
import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { Steps } from '../path/step.js'
import { pageSteps } from './pages.js'

const KEPT_QUERIES = 500
/** A use is saved only once this many other queries have been used since, so most reads save nothing. */
const SLACK = 20
const USED = 'used'

/** The queries of the reads that are running, by cache. */
const beingRead = new WeakMap<Engine, Set<{ readonly steps: Steps }>>()

/** Keeps the limit from dropping a query that is being read. Call the result when the read ends. */
export function keepWhileRead(engine: Engine, query: Steps): () => void {
  const reads = beingRead.get(engine) ?? new Set()
  const read = { steps: query }
  beingRead.set(engine, reads.add(read))
  return () => reads.delete(read)
}

export function noteUse(engine: Engine, query: Steps, options: CacheConfig): void {
  const { tree, writer, watchers } = engine
  const [holder, { key: own }] = query
  const stamp = tree.find(pageSteps(query, 0))?.stamp
  const all = stamp && !engine.isClosed && tree.collection(holder.key)?.fields()
  if (!all) return
  const turns = new Map<string, number>()
  for (const [key, node] of all.entries())
    turns.set(key, Number(node.field(USED, false)?.value ?? 0))
  const last = Math.max(...turns.values())
  const turn = turns.get(own)
  if (turn && last - turn < SLACK) return

  // It expires with the first page, so that eviction takes the two together.
  const used = {
    op: 'set',
    steps: [...query, { key: USED }],
    value: last + 1,
    stamp,
    known: 2,
    origin: 'bookkeeping',
  } as const
  engine.commit([used], { persist: persists(options, holder.key) })
  turns.set(own, last + 1)
  if (turns.size <= KEPT_QUERIES) return
  const unused = [...turns]
    .sort((one, other) => other[1] - one[1])
    .slice(KEPT_QUERIES)
    .map(([key]) => [holder, { key }])
  const reads = [...(beingRead.get(engine) ?? [])].filter(
    ({ steps }) => steps[0].key === holder.key,
  )
  const running = new Set(reads.map(({ steps }) => steps[1].key))
  for (const steps of unused) {
    if (running.has(steps[1].key) || watchers.isWatched(steps)) continue
    writer.mark('remove', steps, options, 'housekeeping')
  }
}
