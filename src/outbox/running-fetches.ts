// A running fetch repeats later Changes over its answer. For two kinds of confirmation, the Changes
// that stored them are not enough.
import type { Engine } from '../engine.js'
import { FETCHED } from '../tree/change.js'
import { lacksList, normalized, storeAgain } from './confirm.js'
import { confirmedAfter, ENDS, type Confirmation, type Records } from './records.js'
import { placesOf } from './write.js'

/** A fetch takes another tab's entity for a short row, and would bring back the fields that it lacks. */
export function noteWhole(engine: Engine, { write, answer }: Confirmation): void {
  for (const steps of placesOf(write)) {
    const stamp = engine.tree.find(steps)?.stamp
    const value = normalized(engine, steps, answer)
    if (stamp && value) engine.noteLater({ op: 'set', steps, value, stamp, known: FETCHED }, true)
  }
}

/**
 * A write to a nested list that was not cached has left no Change there, and the answer may bring
 * that list.
 * @param after The slot of the last confirmation before the fetch.
 */
export function keepingNested(
  engine: Engine,
  records: Records,
  after: string,
  store: () => void,
): void {
  const isUnplaced = ({ write }: Confirmation): boolean => lacksList(engine, write.steps)
  const unplaced = confirmedAfter(records, after)
    .map((key) => records.get(ENDS, key) as Confirmation)
    .filter(isUnplaced)
  store()
  for (const end of unplaced) {
    if (!isUnplaced(end)) storeAgain(engine, records, end, end.write.steps[0].key)
  }
}
