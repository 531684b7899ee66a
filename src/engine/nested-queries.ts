import { formatPath } from '../path/format.js'
import { isHidden, queriesOf } from '../path/hidden.js'
import { lastStep, picksElement, type Steps } from '../path/step.js'
import type { Engine } from './engine.js'

/** Expires the queries of a nested list, which are kept with those of its last key. */
export function invalidateNestedQueries(engine: Engine, path: Steps): void {
  const last = lastStep(path)
  if (path.length < 2 || isHidden(path[0].key) || picksElement(last)) return
  const queries = { key: queriesOf(last.key) }
  const invalidate = (steps: Steps): void =>
    engine.writer.mark('invalidate', steps, engine.config, 'app')
  // Until they are loaded, their keys are not known.
  if (!engine.isLoaded(queries) && engine.mayHave(queries.key)) return invalidate([queries])

  const cached = Object.keys(engine.tree.collection(queries.key)?.value ?? {})
  const running = engine.requests.placesAround([queries]).flatMap(([, query]) => query?.key ?? [])
  const prefix = `${formatPath(path)}[]`
  for (const key of new Set([...cached, ...running])) {
    if (key.startsWith(prefix)) invalidate([queries, { key }])
  }
}
