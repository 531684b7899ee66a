// The app's own data that has a temporary id, in a path, a key or a value. Where it is, is saved
// with it. Any tab that has both that record and the real id puts the one in for the other.
import { ignore } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { isHidden } from '../../path/hidden.js'
import type { Id } from '../../path/id.js'
import { withElement, type Steps } from '../../path/step.js'
import { isTemporaryId, replaceIdsInSteps, temporaryIdsIn } from '../../path/temporary-ids.js'
import type { Renaming } from '../../tree/apply-edit.js'
import { collectionOf, isWrite, type Change } from '../../tree/change.js'
import { setOwn } from '../../values/kinds.js'
import { IDS, PLACES, type Records } from '../store/records.js'
import type { StoredWrite } from '../store/write.js'

/** In format 2, begins the fields of a create that name such a place. */
const FORMAT_2_HOLDER = 'at '

export class Holders {
  readonly #engine: Engine
  readonly #records: Records
  /** This tab's places. Another tab may delete their record before it has heard of them. */
  readonly #own = new Map<string, Record<string, Steps>>()

  constructor(engine: Engine, records: Records) {
    this.#engine = engine
    this.#records = records
  }

  /** Call it for each Change of this tab's. */
  noteOwn(change: Change): void {
    if (change.origin !== 'app' || !isWrite(change) || isHidden(collectionOf(change))) return
    for (const id of temporaryIdsIn([change.steps, change.value])) this.#add(id, change.steps)
  }

  /** Takes over the places that format 2 has noted on a create. */
  adopt(create: StoredWrite, id: string): void {
    for (const [name, steps] of Object.entries(create)) {
      if (name.startsWith(FORMAT_2_HOLDER)) this.#add(id, steps as Steps)
    }
  }

  /** Puts the real id in wherever the app has used a temporary one, if it is known. */
  follow(from: string): void {
    const [engine, records] = [this.#engine, this.#records]
    const to = records.get<Id>(IDS, from)
    const places = Object.values({
      ...records.get<Record<string, Steps>>(PLACES, from),
      ...this.#own.get(from),
    })
    if (to === undefined || places.length === 0 || engine.isClosed) return
    const unloaded = places.filter(([first]) => !engine.isReadable({ key: first.key }))
    if (unloaded.length > 0) {
      const loads = unloaded.map(([{ key }]) => engine.load({ key }))
      return void Promise.all(loads)
        .then(() => this.follow(from))
        .catch(ignore)
    }
    for (const place of places) {
      // Another temporary id on the way may have got its real one already.
      const moved = replaceIdsInSteps(place, (id) =>
        id === from ? undefined : records.get<Id>(IDS, id),
      )
      for (const steps of new Set([place, moved])) this.#rename(steps, { from, to })
    }
    this.forget(from)
  }

  followAll(): void {
    const ids = [...this.#records.keys(PLACES).filter(isTemporaryId), ...this.#own.keys()]
    for (const id of ids) this.follow(id)
  }

  clear(): void {
    this.#own.clear()
  }

  /** Nothing holds the id any more, or it will never be real. */
  forget(id: string): void {
    this.#own.delete(id)
    if (this.#records.get(PLACES, id)) this.#records.delete(PLACES, id)
  }

  /** Notes the outermost place whose own name has the id, or else the innermost that cannot move. */
  #add(id: string, steps: Steps): void {
    const end = steps.findIndex(
      (step) => step.index !== undefined || `${step.key} ${step.id}`.includes(id),
    )
    const cut = end < 0 ? steps : steps.slice(0, end + 1)
    const isList = end >= 0 && (steps[end].index !== undefined || steps[end].key.includes(id))
    const place = isList ? withElement(cut) : cut
    const path = formatPath(place)
    const own = this.#own.get(id) ?? {}
    if (Object.hasOwn(own, path)) return
    setOwn(own, path, place)
    this.#own.set(id, own)
    this.#records.add(PLACES, id, { [path]: place })
  }

  #rename(steps: Steps, renaming: Renaming): void {
    const engine = this.#engine
    const { writer, config, tree } = engine
    const change = writer.create('rename', steps, renaming, 'app', config)
    writer.write(change, config)
    // A Change concerns one collection, so one whose very name has the id is moved by two.
    const node = steps[0].key.includes(renaming.from) && tree.find(steps)
    if (!node) return
    const target = this.#records.withRealSteps(steps)
    const options = engine.hasUnsaved(steps) ? { ...config, persist: false } : config
    const moved = writer.create('set', target, node.value, 'app', options)
    if (!tree.find(target)) writer.write({ ...moved, stamp: node.stamp ?? moved.stamp }, options)
    writer.write({ ...change, op: 'remove', value: undefined }, config)
  }
}
