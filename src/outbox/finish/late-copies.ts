// A confirmation reaches the nested copies that its tab knows of. These are the ones that it misses.
import { soon } from '../../base/environment.js'
import { lastStep, withElement, type Steps } from '../../path/step.js'
import { isGone } from '../../tree/absences.js'
import { isRemoval, isWrite, type Change } from '../../tree/change.js'
import { meetsConfirmation } from '../../tree/confirmations.js'
import { isEqual } from '../../values/equal.js'
import { isDoc } from '../../values/kinds.js'
import type { OutcomeParts } from './outcomes.js'

/** Call it for each Change, once it is applied. */
export function noteLateCopies(parts: OutcomeParts, change: Change): void {
  const { engine, copies } = parts
  const { origin, steps, value } = change
  const later = (act: () => void): void => soon(() => engine.isClosed || act())

  if (origin === 'response') {
    // A nested list was on its way while a write to one of its rows was confirmed.
    if (!engine.tree.confirmations.has(lastStep(steps).key)) return
    for (const id of copies.rowsOf(change)) {
      const nested = withElement(steps, { id })
      const flat = copies.flatOf(nested)
      const isOlderAt = (place: Steps): boolean =>
        meetsConfirmation(engine.tree, { ...change, steps: place })
      if (flat && isOlderAt(flat) && !isOlderAt(nested)) later(() => bringInLine(parts, nested))
    }
  } else if (origin === 'confirmation' && !steps[1] && (isRemoval(change) || isWrite(change))) {
    // The tab that made it had not heard of this tab's list, or never will, for `persist`.
    const nested = copies.nestedOf(steps)
    for (const place of nested) later(() => lacks(parts, place, value) && bringInLine(parts, place))
  }
}

function lacks({ engine }: OutcomeParts, place: Steps, confirmed: unknown): boolean {
  const row = engine.tree.find(place)?.value
  if (!isDoc(row) || !isDoc(confirmed)) return isDoc(row)
  return Object.entries(confirmed).some(([name, field]) => !isEqual(row[name], field))
}

function bringInLine({ engine, data }: OutcomeParts, nested: Steps): void {
  if (!engine.tree.find(nested)) return
  if (isGone(engine.tree.absences, nested.slice(-1))) data.drop(nested)
  else data.expire(nested)
}
