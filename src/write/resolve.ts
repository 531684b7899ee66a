import { idOf } from '../path/id.js'
import { hasIndex, picksElement, type Step, type Steps } from '../path/step.js'
import { refTarget } from '../read/refs.js'
import { walk, type Source, type WalkOptions } from '../read/walk.js'
import { isFromBackend, type Change } from '../tree/change.js'
import { levelsOf, type Tree } from '../tree/tree.js'

const THROUGH_THE_END: WalkOptions = { follow: 'all' }
const UP_TO_THE_END: WalkOptions = { follow: 'inner' }

/**
 * Aims a Change at the place it really concerns: through refs, and at ids rather than positions.
 * In a collection that is not loaded there may be more refs, so it is resolved again once it is.
 */
export function resolveChange(
  source: Source,
  change: Change,
  isLoaded: (first: Step) => boolean,
): Change {
  // It is meant for the very place that has a temporary id.
  if (change.op === 'rename') return change
  const known = change.op === 'set' ? knownAtTop(source, change) : undefined
  return known === undefined ? resolveByWalk(source, change, isLoaded) : { ...change, known }
}

/** A short cut for a whole collection or entity, where there is no ref to follow. */
function knownAtTop({ tree, layer, config }: Source, change: Change): number | undefined {
  const { steps } = change
  const [step] = steps
  if (
    steps.length > 1 ||
    step.index !== undefined ||
    (layer && layer.withRealPath(steps) !== steps)
  )
    return undefined
  const top = tree.collection(step.key)
  if (step.id !== undefined && top && !top.isList) return undefined
  if (isFromBackend(change)) return 0
  return top?.scalar == null ? 0 : step.id !== undefined && top.element(step, config.idAttr) ? 2 : 1
}

function resolveByWalk(source: Source, change: Change, isLoaded: (first: Step) => boolean): Change {
  const { tree } = source
  const { op, value } = change
  const isBackend = isFromBackend(change)
  const isNewRef = op === 'merge' && !!refTarget(value, tree.attributes.referencedPathAttr)
  const goesInto = op === 'append' || (op === 'merge' && !isNewRef && !isBackend)
  const reading = walk(source, change.steps, goesInto ? THROUGH_THE_END : UP_TO_THE_END)
  const canPin = hasIndex(reading.steps) && isLoaded(reading.steps[0])
  const steps = canPin ? pinIndexes(tree, reading.steps, change) : reading.steps
  const known = isBackend ? 0 : reading.levels

  // An answer replaces what it cannot be merged into, and a ref replaces a ref.
  const { node } = reading
  const replaces = op === 'merge' && node && (tree.isRef(node) || (isBackend && !node.isDoc))
  return { ...change, op: replaces ? 'set' : op, steps, known }
}

/**
 * Replaces indexes by the ids of the entities that are there now. On disk or in another tab
 * the same position may hold another entity.
 */
export function pinIndexes(tree: Tree, steps: Steps, change?: Change): Steps {
  if (!hasIndex(steps)) return steps
  const { idAttr } = tree.attributes
  const trail = tree.trail(levelsOf(steps))
  let depth = 0
  return steps.map((step, at) => {
    depth += picksElement(step) ? 2 : 1
    if (step.index === undefined || !trail[depth]) return step
    const id = trail[depth - 1].items(idAttr).idOf(trail[depth])
    const newId = idOf(change?.value, idAttr)
    const changesId =
      at === steps.length - 1
        ? (change?.op === 'set' || (change?.op === 'merge' && newId !== undefined)) && newId !== id
        : steps[at + 1].key === idAttr
    return id === undefined || changesId ? step : { key: step.key, id }
  })
}
