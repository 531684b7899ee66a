// A nested list may hold only the ids of its entities, as `labels: [1, 3]` does.
import { identityOf, isId, type Id } from '../../path/id.js'
import { lastStep, withElement, type Steps } from '../../path/step.js'
import type { Tree } from '../../tree/tree.js'
import type { Effect } from './write.js'

/** The list of ids that a write's path leads into, as it is after the write, if it is such a list. */
export function idListAfter(tree: Tree, op: Effect, steps: Steps): Id[] | undefined {
  const { id } = lastStep(steps)
  const list = steps[1] && id !== undefined ? tree.find(withElement(steps)) : undefined
  if (!isId(list?.element({ key: '', index: 0 }, tree.attributes.idAttr)?.scalar)) return undefined
  const ids = list?.value as Id[]
  const others = ids.filter((each) => identityOf(each) !== identityOf(id))
  if (op === 'remove') return others
  return op === 'create' && others.length === ids.length ? [...ids, id as Id] : ids
}
