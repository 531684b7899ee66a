import type { Engine } from '../../engine/engine.js'
import { canonicalId, type Id } from '../../path/id.js'
import { lastStep, startsWith, withElement, type Steps } from '../../path/step.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import { keyOf, keyPrefixOf } from '../../query/key.js'
import { isGone } from '../../tree/absences.js'
import { isEqual } from '../../values/equal.js'
import type { Doc } from '../../values/kinds.js'
import type { Files } from '../files/files.js'
import type { Copies } from '../store/copies.js'
import { EntryIndex } from '../store/entry-index.js'
import { isBefore } from '../store/order.js'
import type { Entry, Queue } from '../store/queue.js'
import { entityKey } from '../store/references.js'
import { effectOf, idOfWrite, makesEntity, type Intent, type StoredWrite } from '../store/write.js'
import { Overlay } from './overlay.js'

/** Ends the name under which a create hides the entity that looks like its result. */
const HIDING = ' hides'
/** Is in the name under which a retry lays its corrected fields over the edits that wait for it. */
const CORRECTING = ' corrects'

/** Keeps the overlay, and what queries show, in step with the queue. */
export class ShownWrites {
  readonly overlay: Overlay
  /** The creates that each query shows, by collection and key. */
  readonly #listed = new EntryIndex(({ intent: { into = [], steps }, state }) =>
    state === 'failed'
      ? []
      : into.map((query) => `${lastStep(steps).key} ${keyOf(query.steps, query.params)}`),
  )
  /** The nested removes, by the collection of their entities. */
  readonly #unlisted = new EntryIndex(({ intent: { op, steps }, state }) =>
    op === 'remove' && steps[1] && state !== 'failed' ? [lastStep(steps).key] : [],
  )
  /** The pending links, by their entity and by its collection. */
  readonly #links = new EntryIndex(({ intent: { isLink, steps }, state }) =>
    isLink && state !== 'failed' ? [entityKey(steps), lastStep(steps).key] : [],
  )
  readonly #shown = new WeakMap<Entry, { intent?: Intent; hidden?: Id }>()
  readonly #engine: Engine
  readonly #queue: Queue
  readonly #copies: Copies
  readonly #files: Files

  constructor(engine: Engine, queue: Queue, copies: Copies, files: Files) {
    this.#files = files
    this.#engine = engine
    this.#queue = queue
    this.#copies = copies
    this.overlay = new Overlay(engine.tree)
    queue.listen((entry) => this.#follow(entry))
  }

  /** The ids of the pending creates that a query shows, the newest first. */
  listed(collection: string, key: string): Id[] {
    const entries = [...this.#listed.get(`${collection} ${key}`)]
    return entries.map(({ intent }) => idOfWrite(intent) as Id).reverse()
  }

  /** The ids that pending removes take out of a query of a nested list. */
  unlisted(collection: string, key: string): Id[] {
    return [...this.#unlisted.get(collection)].flatMap((remove) => {
      const { steps } = remove.intent
      const { id } = lastStep(steps)
      const undoes = (link: Entry): boolean =>
        isBefore(remove, link) && startsWith(link.intent.steps, steps)
      if ([...this.#links.get(entityKey(steps))].some(undoes)) return []
      return id !== undefined && key.startsWith(keyPrefixOf(withElement(steps)))
        ? [canonicalId(id)]
        : []
    })
  }

  /** Whether a create is in a nested list, and names an entity that exists already. */
  isLink({ op, steps, value }: Omit<Intent, 'sequence'>): boolean {
    const fields = Object.entries((value ?? {}) as Doc)
    const hasId = fields.some(([name]) => name === this.#engine.config.idAttr)
    if (op !== 'create' || !steps[1] || !hasId) return false
    const flat = this.#copies.flatOf(this.#engine.layer?.withRealIds(steps) ?? steps)
    // Two lists may each count their ids from 1, so a row has to be the same in its fields.
    const isSame = (row: Doc): boolean => fields.every(([name, each]) => isEqual(row[name], each))
    return (
      fields.length === 1 || (!!flat && (!!this.#entityAt(flat) || this.#rowsOf(flat).some(isSame)))
    )
  }

  /** Something in a collection has changed, which the pending links to it show. */
  noteEntity([{ key, id }]: Steps): void {
    if (this.#links.isEmpty) return
    for (const { slot, intent } of this.#links.get(
      id === undefined ? key : entityKey([{ key, id }]),
    ))
      this.#lay(slot, this.#asShown(intent))
  }

  /** An entity has turned up in a nested list, where the writes to its flat path show too. */
  noteCopy(flat: Steps): void {
    for (const name of this.overlay.namesAt(flat)) {
      const entry = this.#queue.pending.get(name)
      if (entry && !entry.intent.steps[1]) this.#lay(name, this.#asShown(entry.intent))
    }
  }

  #follow(entry: Entry): void {
    const { slot, state, stored } = entry
    const isPending = state === 'queued' || state === 'started'
    const [intent, hidden] = isPending
      ? [entry.intent, stored.twin]
      : [undefined, state === 'failed' ? this.#remnantOf(entry) : undefined]
    const last = this.#shown.get(entry) ?? {}
    this.#shown.set(entry, { intent, hidden })
    if (intent !== last.intent) {
      this.#lay(slot, intent && this.#asShown(intent))
      for (const sequence of new Set(Object.values(stored.correction ?? {})))
        this.#lay(
          slot + CORRECTING + sequence,
          intent && correctionOf(this.#asShown(intent), stored, sequence),
        )
      this.#links.file(entry)
      if (!entry.intent.steps[1]) this.noteEntity(entry.intent.steps)
      this.#listed.file(entry)
      this.#unlisted.file(entry)
      // The queries of a nested list depend on the collection of its entities.
      const flat = this.#copies.flatOf(entry.intent.steps)
      if (flat && (entry.intent.op === 'remove' || entry.intent.isLink)) this.#touch(flat)
      if (flat && intent?.op === 'create') this.noteCopy(flat)
      if (!intent && last.intent?.op === 'remove') this.#uncover(last.intent.steps)
    }
    if (hidden === last.hidden) return
    const steps = withElement(entry.intent.steps, { id: hidden })
    const hiding: Intent = { key: '', op: 'remove', steps, sequence: entry.intent.sequence }
    const places = this.#copies.placesOf({ op: 'create', steps })
    this.#lay(slot + HIDING, hidden === undefined ? undefined : hiding, places)
  }

  /** What the app has put on the entity of a refused create is no row, until that is retried. */
  #remnantOf({ intent }: Entry): Id | undefined {
    const id = idOfWrite(intent)
    if (!makesEntity(intent) || !isTemporaryId(id)) return undefined
    return this.#copies.placesOf(intent).some((steps) => this.#engine.tree.find(steps))
      ? id
      : undefined
  }

  /** A write with its effect as its value. A link shows with all that is known of its entity. */
  #asShown(write: Intent): Intent {
    const flat = write.isLink && this.#copies.flatOf(write.steps)
    const effect = this.#files.shown(write, effectOf(write))
    if (!flat) return effect === write.value ? write : { ...write, value: effect }
    const known = this.#entityAt(flat) ?? this.#rowsOf(flat)[0]
    return { ...write, value: { ...known, ...effect } }
  }

  #entityAt([first]: Steps): Doc | undefined {
    const { tree, config } = this.#engine
    const list = this.overlay.over(first.key, tree.collection(first.key))
    return list?.element(first, config.idAttr)?.value as Doc | undefined
  }

  #rowsOf(flat: Steps): Doc[] {
    const nodes = this.#copies.nestedOf(flat).map((steps) => this.#engine.tree.find(steps))
    return nodes.flatMap((node) => (node?.isDoc ? [node.value as Doc] : []))
  }

  /** While a remove was pending, live reads took all below it for absent, and fetched nothing. */
  #uncover(steps: Steps): void {
    const { tree, watchers } = this.#engine
    if (!isGone(tree.absences, steps)) watchers.touch(steps, 'revalidate')
  }

  #lay(name: string, write: Intent | undefined, places?: Steps[]): void {
    const now = write ? (places ?? this.#copies.placesOf(write)) : []
    for (const steps of [...this.overlay.set(name, write, now), ...now]) this.#touch(steps)
  }

  #touch(steps: Steps): void {
    this.#engine.feed.notePending(steps)
    this.#engine.watchers.touch(steps, 'change')
  }
}

function correctionOf(write: Intent, { correction }: StoredWrite, sequence: number): Intent {
  const fields = Object.entries(write.value as Doc).filter(
    ([name]) => correction?.[name] === sequence,
  )
  return { ...write, op: 'update', value: Object.fromEntries(fields), sequence }
}
