// What live reads show, which housekeeping must leave them.
import { ownerOf, queriesOf } from '../path/hidden.js'
import { isId } from '../path/id.js'
import { withElement, type Steps } from '../path/step.js'
import type { Tree } from '../tree/tree.js'
import { getOwn, toArray, type Doc } from '../values/kinds.js'

/**
 * The places of one collection that hold what some reads show.
 * @param read The places that they have read, in any collection.
 */
export function placesInUse(tree: Tree, name: string, read: readonly Steps[]): Steps[] {
  const places: Steps[] = []
  const queries = new Set<string>()
  for (const steps of read) {
    const [{ key }, query] = steps
    if (key === name) places.push(ownerOf(key) === key ? wholeAround(steps) : steps.slice(0, 2))
    else if (query && key === queriesOf(name)) queries.add(query.key)
  }
  for (const key of queries) {
    const pages = tree.find([{ key: queriesOf(name) }, { key }])?.value ?? {}
    for (const page of Object.values(pages as Doc)) {
      for (const id of toArray(getOwn(page, 'rows'))) if (isId(id)) places.push([{ key: name, id }])
    }
  }
  return places
}

/** A field is of no use without its entity, nor a position without its list. */
function wholeAround(steps: Steps): Steps {
  const end = steps.findIndex(({ id, index }) => (id ?? index) !== undefined) + 1
  if (end === 0) return steps
  const outer = steps.slice(0, end)
  return outer[end - 1].id === undefined ? withElement(outer) : outer
}
