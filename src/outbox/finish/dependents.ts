// What the end of a create means for the other writes that name its entity.
import { formatPath } from '../../path/format.js'
import type { Id } from '../../path/id.js'
import { startsWith, withElement, type Steps } from '../../path/step.js'
import { isTemporaryId, temporaryId } from '../../path/temporary-ids.js'
import type { Doc } from '../../values/kinds.js'
import { isBefore } from '../store/order.js'
import type { Entry } from '../store/queue.js'
import { entityKey, isSameEntity, namesOf, withIdsReplaced } from '../store/references.js'
import { idOfWrite, makesEntity, type Intent } from '../store/write.js'
import type { OutcomeParts } from './outcomes.js'

/** The writes that were made for the entity of a create, and not for another with its id. */
export function dependentsOf(
  { engine, queue }: OutcomeParts,
  create: Entry,
  wasRefused: boolean = !!create.intent.isRetried,
): Entry[] {
  const { intent } = create
  if (!makesEntity(intent)) return []
  const naming = queue.naming(intent)
  if (isTemporaryId(idOfWrite(intent))) return naming
  const again = [...queue.creates.get(namesOf(intent)[0])].find((each) => isBefore(create, each))
  // Its id is taken, so what the user has written since the refusal is for the backend's entity.
  const isTaken = wasRefused && !!engine.tree.find(intent.steps)
  return naming
    .filter((each) => isBefore(create, each) && (!again || isBefore(each, again)))
    .filter((each) => !isTaken || each.stored.blockedBy || each.intent.isRetried)
    .filter((each) => !leadsToNamesake(each.intent.steps, intent.steps))
}

/** `orders/2.lines/3` is not `orders/1.lines/3`. */
function leadsToNamesake(path: Steps, entity: Steps): boolean {
  const end = path.findIndex((step) => entityKey([step]) === entityKey(entity)) + 1
  return end > 0 && !isSameEntity(path.slice(0, end), entity)
}

/** The pending creates in the lists of a new entity, by whichever of its paths. */
export function childrenOf({ queue, copies }: OutcomeParts, create: Intent): Entry[] {
  return copies
    .placesOf(create)
    .flatMap((steps) => [...queue.children.get(formatPath(steps))])
    .filter(({ state }) => state !== 'failed')
}

/** If a create is removed again: itself, the writes to it in between, and last the remove. */
export function cancelledWith({ engine, queue }: OutcomeParts, create: Entry): Entry[] | undefined {
  if (!makesEntity(create.intent)) return undefined
  // If the backend has an entity with the app's id, or is to get one, the remove is for that too.
  const isOwn = !isTemporaryId(idOfWrite(create.intent))
  const isShared = queue.creates.get(namesOf(create.intent)[0]).size > 1
  if (isOwn && (isShared || engine.tree.find(create.intent.steps))) return undefined
  const { steps } = create.intent
  // A nested remove takes only a row from a list, which does not undo a create elsewhere.
  // And a nested create with the app's id may only link an entity that the cache does not have.
  const isNew = !steps[1] || isTemporaryId(idOfWrite(create.intent))
  const undoes = ({ intent }: Entry): boolean =>
    (isNew && !intent.steps[1]) || startsWith(intent.steps, steps)
  const [remove] = [...queue.removes.get(entityKey(steps))]
    .filter((each) => each.state === 'queued' && isBefore(create, each) && undoes(each))
    .filter((each) => isSameEntity(each.intent.steps, steps))
    .sort((one, other) => (isBefore(one, other) ? -1 : 1))
  if (!remove) return undefined
  const naming = queue.naming(create.intent)
  // It has been moved to another list.
  if (remove.intent.steps[1] && naming.some(({ intent }) => intent.isLink)) return undefined
  const between = naming.filter((each) => {
    const isInside = startsWith(each.intent.steps, steps) || isSameEntity(each.intent.steps, steps)
    return isInside && each.state === 'queued' && isBefore(create, each) && isBefore(each, remove)
  })
  // An action may have effects that outlast its entity.
  return between.some(({ intent }) => intent.action) ? undefined : [create, ...between, remove]
}

/** The backend has given another id than the app's, so the writes that were made for it follow. */
export function replaceOwnId(parts: OutcomeParts, create: Entry, id: Id): void {
  const { queue, placeholders } = parts
  passOn(parts, create, id)
  if (queue.creates.get(namesOf(create.intent)[0]).size === 1) placeholders.add(create.intent, id)
}

/** The backend has given an id that the app meant for a later entity, which gets a temporary one. */
export function vacateId(parts: OutcomeParts, create: Entry, id: Id): void {
  const { engine, queue, records } = parts
  const taken = withElement(create.intent.steps, { id })
  for (const other of [...queue.creates.get(entityKey(taken))]) {
    if (other.state === 'started' || !isSameEntity(other.intent.steps, taken)) continue
    const spare = temporaryId()
    const value = { ...(other.stored.value as Doc) }
    delete value[engine.config.idAttr]
    passOn(parts, other, spare)
    records.annotate(other.stored, { steps: withElement(other.intent.steps, { id: spare }), value })
  }
}

/** Gives the writes that were made for the entity of a create another id for it. */
export function passOn(parts: OutcomeParts, create: Entry, id: Id): void {
  const { engine, records } = parts
  const wasRefused = create.state === 'failed' || create.intent.isRetried
  const names = namesOf(create.intent)
  const realOf = (name: string): Id | undefined => (names.includes(name) ? id : undefined)
  for (const { stored, intent } of dependentsOf(parts, create, wasRefused)) {
    const replaced = withIdsReplaced(engine, { ...intent, value: stored.value }, realOf)
    if (replaced) records.annotate(stored, replaced)
  }
}
