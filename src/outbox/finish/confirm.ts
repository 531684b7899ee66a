// Turns a confirmed write into the backend's data.
import { forCall, type CacheConfig } from '../../config/options.js'
import type { Engine } from '../../engine/engine.js'
import { instantAnswer } from '../../fetch/requests.js'
import { formatPath } from '../../path/format.js'
import { isHidden, queriesOf } from '../../path/hidden.js'
import { canonicalId, type Id } from '../../path/id.js'
import { lastStep, withElement, type Steps } from '../../path/step.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import { keyOf, keyPrefixOf } from '../../query/key.js'
import { pageSteps } from '../../query/pages.js'
import { isGone } from '../../tree/absences.js'
import type { Amendment, Unlisting } from '../../tree/apply-edit.js'
import { skipped } from '../../tree/apply.js'
import { IMPLICIT, PARTIAL, RESOURCE } from '../../tree/node.js'
import type { Operation } from '../../tree/operations.js'
import { ownFields } from '../../tree/resources.js'
import { unlisting, type SetUpdate } from '../../tree/set-records.js'
import { leadOver } from '../../tree/updated-at.js'
import type { Doc } from '../../values/kinds.js'
import type { Copies } from '../store/copies.js'
import { idListAfter } from '../store/id-lists.js'
import { idOfWrite, type Written } from '../store/write.js'
import { agrees } from './likeness.js'
import type { Cached, Result } from './meaning.js'

const CONFIRMED = instantAnswer('confirmation', () => ({}))

export class ConfirmedData {
  readonly #engine: Engine
  readonly #copies: Copies
  /** The entities that were pushed while a write was out. Its answer may be older than that. */
  readonly #pushed = new Set<string>()

  constructor(engine: Engine, copies: Copies) {
    this.#engine = engine
    this.#copies = copies
  }

  /** The collections that have to be loaded for a write to be confirmed. */
  collectionsFor(write: Written): string[] {
    // An update's answer has to leave the fields that were fetched at their own paths.
    const isBlind = write.op !== 'update' && !write.steps[1]
    const places = isBlind ? [] : this.#copies.placesOf(write)
    return [...places.map(([{ key }]) => key), ...this.#copies.parentsOf(write.steps)]
  }

  /** What the cache has of the entity of an update or a link, at its path or its flat one. */
  cachedOf({ op, steps, isLink }: Written): Cached {
    const places = op === 'update' || isLink ? [steps, this.#copies.flatOf(steps) ?? steps] : []
    if (isLink) places.unshift(...this.#copies.nestedOf(steps.slice(-1)).slice(0, 1))
    const nodes = places.flatMap((place) => this.#engine.tree.find(place) ?? [])
    const isWhole = nodes.some(({ flags }) => !(flags & PARTIAL))
    return { fields: Object.assign({}, ...nodes.map(ownFields)), isWhole }
  }

  notePush(steps: Steps): void {
    this.#pushed.add(formatPath(steps))
  }

  /** @param isWanted Picks the collections to store it in. */
  store(given: Written, result: Result, isWanted: (name: string) => boolean = () => true): void {
    if (isTemporaryId(result.id)) return this.doubt(given)
    const write = { ...given, steps: withElement(given.steps, { id: result.id }) }
    const doubtful = this.#copies.doubtfulOf(write)
    for (const steps of this.#copies.placesOf(write).filter(([{ key }]) => isWanted(key))) {
      try {
        // An empty list does not show whether the backend gives ids or rows in it.
        const list = write.isLink && this.#engine.tree.find(withElement(steps))
        const isEmbedded = !!list && !(list.flags & (RESOURCE | IMPLICIT))
        const told = steps === write.steps ? result : this.#forCopy(steps, result)
        const own = write.op === 'remove' ? told : this.#besidePush(steps, told, given)
        this.#storeAt(steps, write, own)
        if (own.isStale) this.expire(steps)
        if (isEmbedded) this.expire(steps.slice(0, -1))
      } catch (cause) {
        this.#engine.report(skipped(write, cause))
      }
    }
    this.#pushed.clear()
    for (const steps of doubtful) if (isWanted(steps[0].key)) this.expire(steps)
    if (isWanted(lastStep(write.steps).key)) this.#list(write)
    if (write.action) this.#expireAround(write)
    if (write.op === 'create' && !isTemporaryId(idOfWrite(given)))
      this.#reviveQueries(`${result.id}`)
  }

  /** The backend may or may not have applied a write, so all that it would change is stale. */
  doubt(write: Written): void {
    for (const steps of [...this.#copies.placesOf(write), ...this.#copies.doubtfulOf(write)]) {
      if (write.op === 'create') this.#mark('invalidate', withElement(steps))
      else this.expire(steps)
    }
    this.#mark('invalidate', [{ key: queriesOf(lastStep(write.steps).key) }])
  }

  /** Makes an entity stale, and a list that was fetched whole, which would show it as fresh. */
  expire(steps: Steps): void {
    const { tree, writer, config } = this.#engine
    this.#mark('invalidate', steps)
    if (lastStep(steps).id === undefined) return
    const list = withElement(steps)
    const flags = tree.find(list)?.flags
    const isWhole =
      flags === undefined ? !this.#engine.isLoaded(steps[0]) : !(flags & (IMPLICIT | PARTIAL))
    if (isWhole) writer.mark('expire', list, forCall(config, { ttl: 0 }), 'confirmation')
  }

  drop(steps: Steps): void {
    this.#write('gone', steps)
  }

  /** A new entity's nested list is empty as far as is known, and pending creates show in it. */
  storeEmptyList(steps: Steps): void {
    const { tree, writer, config } = this.#engine
    if (tree.find(steps) || !tree.find(steps.slice(0, -1))) return
    writer.write(writer.create('set', steps, [], 'response', forCall(config, { ttl: 0 })), config)
  }

  /** The entity as its own collection holds it, without the documents that `normalize` takes out. */
  normalized(steps: Steps, entity: Doc | undefined): Doc | undefined {
    const { config, joiner } = this.#engine
    const parts = entity && config.normalize && joiner?.split(entity, steps, { isAnswer: true })
    return parts ? (parts[0] as Doc) : entity
  }

  /** A nested row may have fields of its own, such as a member's role, which the answer lacks. */
  #forCopy(steps: Steps, result: Result): Result {
    const { id, entity } = result
    const node = entity && steps[1] && this.#engine.tree.find(steps)
    const hasMore = node && Object.keys(ownFields(node)).some((name) => !(name in entity))
    return hasMore ? { id, fields: entity, isStale: true } : result
  }

  /** What is left to store of a result, if its entity was pushed meanwhile. */
  #besidePush(steps: Steps, result: Result, write: Written): Result {
    const { tree } = this.#engine
    const { id, entity, fields, isAsSent, isStale } = result
    if (!this.#pushed.has(formatPath(steps))) return result
    // Only a create with the app's own id can have come after the entity went.
    const mayRevive = write.op === 'create' && !isTemporaryId(idOfWrite(write))
    if (isGone(tree.absences, steps))
      return mayRevive ? { ...result, isStale: true } : { id, isStale: false }
    const row = this.normalized(steps, entity ?? fields) ?? {}
    if (leadOver(tree, steps, row) !== 0) return result
    const isEcho = agrees(ownFields(tree.find(steps)), row)
    const kept = isAsSent && tree.find(steps) ? { id, fields: entity } : result
    return { ...kept, isStale: isStale || !isEcho }
  }

  #storeAt(steps: Steps, { op }: Written, { entity, fields, isStale }: Result): void {
    const { tree, answers } = this.#engine
    const row = this.normalized(steps, entity ?? fields)
    // No nested list is made for an entity that has a collection to go to, but a fetch may bring it.
    const lacksList = !!this.#copies.flatOf(steps) && !tree.find(withElement(steps))
    const ids = idListAfter(tree, op, steps)
    if (ids && op === 'update') return
    if (ids) {
      this.#write('summary', steps.slice(0, -1), { [lastStep(steps).key]: ids })
      this.#mark('invalidate', withElement(steps))
    } else if (op === 'remove') this.drop(steps)
    else if (!row) return
    else if (lacksList) this.#write('amend', steps, { row, isWhole: !!entity } satisfies Amendment)
    else if (entity)
      answers.store(steps, entity, { ...this.#optionsAt(steps), merge: false }, CONFIRMED)
    else this.#write('summary', steps, row, isStale && leadOver(tree, steps, row) < 0)
  }

  /** An action may have changed what is at its own path, and one on a nested list, that list's entities. */
  #expireAround({ steps, action }: Written): void {
    const { key, id } = lastStep(steps)
    const own = action?.name === undefined ? undefined : [...steps, { key: action.name }]
    if (own && this.#engine.tree.find(own)) this.#mark('invalidate', own)
    if (own && this.#engine.mayHave(queriesOf(lastStep(own).key)))
      this.#mark('invalidate', [{ key: queriesOf(lastStep(own).key) }])
    if (id === undefined && steps[1]) this.#mark('invalidate', [{ key }])
  }

  /** Changes the queries that are known to change, and makes all of the collection's stale. */
  #list(write: Written): void {
    const { op, steps, into = [] } = write
    const id = idOfWrite(write) as Id
    const queries = [{ key: queriesOf(lastStep(steps).key) }]
    const { writer, config } = this.#engine
    for (const query of into) {
      const key = keyOf(query.steps, query.params)
      const update: SetUpdate = { key, joined: [canonicalId(id)] }
      if (query.isSet) writer.note('sync', [{ key: lastStep(steps).key }], update, config)
      else this.#write('prepend', pageSteps([...queries, { key }], 0), id)
    }
    if (op === 'remove' && steps[1] && id !== undefined) {
      const prefix = keyPrefixOf(withElement(steps))
      this.#write('unlist', queries, { id, prefix } satisfies Unlisting)
      const { key } = lastStep(steps)
      if (this.#engine.tree.sets.has(key) || !this.#engine.isLoaded({ key }))
        writer.note('sync', [{ key }], unlisting(prefix, canonicalId(id)), config)
    }
    // Also if this tab knows of none: another may be fetching its first.
    this.#mark('invalidate', queries)
  }

  /** A query below an id of the app's got 404 for as long as the backend lacked the entity. */
  #reviveQueries(id: string): void {
    for (const [key, absences] of [...this.#engine.tree.absences]) {
      if (isHidden(key) && [...absences.keys()].some((path) => path.includes(id)))
        this.#mark('invalidate', [{ key }])
    }
  }

  #mark(op: Operation, steps: Steps): void {
    this.#engine.writer.mark(op, steps, this.#engine.config, 'confirmation')
  }

  /** @param isOlder The row is older than the cached one, and gives way to it. */
  #write(op: Operation, steps: Steps, value?: unknown, isOlder?: boolean): void {
    const { writer, config } = this.#engine
    const options = value === undefined ? config : this.#optionsAt(steps)
    const change = writer.create(op, steps, value, 'confirmation', config)
    writer.write(isOlder ? { ...change, yieldsToNewer: true } : change, options)
  }

  /** An entity that was read with `persist: false` stays off the disk. */
  #optionsAt(steps: Steps): CacheConfig {
    const { config, persistence } = this.#engine
    return persistence?.isUnsaved(steps) ? { ...config, persist: false } : config
  }
}
