// The queries and synced sets of a nested list, which are kept with those of its last key.
import { formatPath } from '../path/format.js'
import { isHidden, queriesOf } from '../path/hidden.js'
import { lastStep, picksElement, type Steps } from '../path/step.js'
import { requestKeyOf, type SetUpdate } from '../tree/set-records.js'
import type { Engine } from './engine.js'

/** The key of the one with no params. */
export function bareKeyOf(path: Steps): string {
  return `${formatPath(path)}[]{}`
}

/** The keys of those that memory has, or that are being fetched. */
export function nestedKeysOf(engine: Engine, path: Steps): Record<'queries' | 'sets', string[]> {
  const { tree, requests } = engine
  const { key: name } = lastStep(path)
  const cached = Object.keys(tree.collection(queriesOf(name))?.value ?? {})
  const running = requests
    .placesAround([{ key: queriesOf(name) }])
    .flatMap(([, query]) => query?.key ?? [])
  const prefix = bareKeyOf(path).slice(0, -1)
  const isOfPath = (key: string): boolean => key.startsWith(prefix)
  return {
    queries: [...new Set([...cached, ...running])].filter(isOfPath),
    sets: [...(tree.sets.get(name)?.keys() ?? [])].filter(isOfPath),
  }
}

export function invalidateNestedQueries(engine: Engine, path: Steps): void {
  const last = lastStep(path)
  if (path.length < 2 || isHidden(path[0].key) || picksElement(last)) return
  const { writer, config } = engine
  const all = { key: queriesOf(last.key) }
  const invalidate = (steps: Steps): void => writer.mark('invalidate', steps, config, 'app')
  const { queries, sets } = nestedKeysOf(engine, path)
  // Until they are loaded, their keys are not known.
  const isUnknown = (key: string): boolean => !engine.isLoaded({ key }) && engine.mayHave(key)
  for (const key of isUnknown(last.key) ? [undefined] : sets)
    writer.note(
      'sync',
      [{ key: last.key }],
      { key, mark: 'invalidate' } satisfies SetUpdate,
      config,
    )
  if (isUnknown(all.key)) return invalidate([all])
  for (const key of [...queries, ...sets.map(requestKeyOf)]) invalidate([all, { key }])
}
