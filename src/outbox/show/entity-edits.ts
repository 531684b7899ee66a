import { lastStep, withElement, type Steps } from '../../path/step.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import { applyChange } from '../../tree/apply.js'
import type { Operation } from '../../tree/operations.js'
import { LONG_EXPIRED } from '../../tree/stamp.js'
import { Tree, type Attributes } from '../../tree/tree.js'
import { reuse } from '../../values/reuse.js'
import { idListAfter } from '../store/id-lists.js'
import type { Intent } from '../store/write.js'

/** A write at one of its places. */
export interface Placed {
  readonly write: Intent
  readonly steps: Steps
}

/** One write, or a run of updates of one place with the write that each field is from. */
interface Edit extends Placed {
  readonly fields?: Map<string, [value: unknown, from: Intent]>
}

/** The pending writes that show in one entity, or in one top-level value that is no entity. */
export class EntityEdits {
  /** Orders the entities that pending creates add to a list. */
  readonly rank: number
  /** In the order in which the user made them. */
  #writes = new Map<string, Placed>()
  #lastSequence = 0
  #edits: Edit[] | undefined = []
  #shown: { base: unknown; value: unknown; isCurrent: boolean } | undefined

  constructor(rank: number) {
    this.rank = rank
  }

  get writes(): ReadonlyMap<string, Placed> {
    return this.#writes
  }

  get isEditedAgain(): boolean {
    return this.#writes.size > 1
  }

  /** What the last write that makes or removes all of it does. */
  get existence(): 'create' | 'remove' | undefined {
    let op: Intent['op'] | undefined
    for (const { write, steps, fields } of this.#fold()) if (!fields && !steps[1]) op = write.op
    return op as 'create' | 'remove' | undefined
  }

  /** @param mayBeEarlier It was made before it came here, so it does not simply go last. */
  set(key: string, placed: Placed, mayBeEarlier: boolean): void {
    const { sequence } = placed.write
    const isNew = !this.#writes.has(key)
    if (isNew && mayBeEarlier && sequence < this.#lastSequence) {
      const all = [...this.#writes]
      const at = all.findIndex(([, { write }]) => write.sequence > sequence)
      all.splice(at < 0 ? all.length : at, 0, [key, placed])
      this.#writes = new Map(all)
      this.#edits = undefined
    } else {
      this.#writes.set(key, placed)
      if (!isNew) this.#edits = undefined
      else if (this.#edits) addEdit(this.#edits, placed)
    }
    this.#lastSequence = Math.max(this.#lastSequence, sequence)
    if (this.#shown) this.#shown.isCurrent = false
  }

  delete(key: string): void {
    const { write } = this.#writes.get(key) as Placed
    const first = this.#edits?.[0]
    const fields =
      first?.fields && this.#writes.keys().next().value === key ? first.fields : undefined
    this.#writes.delete(key)
    if (this.#shown) this.#shown.isCurrent = false
    // The oldest update hides nothing, so it can go without folding all the others again.
    for (const name of fields ? Object.keys(write.value as object) : []) {
      if (fields?.get(name)?.[1] === write) fields.delete(name)
    }
    if (!fields?.size) this.#edits = undefined
  }

  /** The value with the writes on top. It keeps its identity for as long as it is equal. */
  over(base: unknown, attributes: Attributes): unknown {
    const shown = this.#shown
    if (shown?.isCurrent && shown.base === base) return shown.value
    const tree = new Tree(attributes)
    const [
      {
        steps: [first],
      },
    ] = this.#writes.values()
    const apply = (op: Operation, steps: Steps, value: unknown): void =>
      applyChange(tree, { op, steps, value, stamp: LONG_EXPIRED, known: 0, origin: 'app' })
    if (base !== undefined) apply('set', [first], base)

    let isRemoved = false
    const created = new Set<unknown>()
    for (const { write, steps, fields } of this.#fold()) {
      const hasFields = lastStep(steps).id !== undefined || tree.find(steps)?.isDoc
      if (write.action && (fields?.size === 0 || !hasFields)) continue
      if (!fields && !steps[1]) isRemoved = write.op === 'remove'
      try {
        // What is not cached is not made up from a fragment, but a new entity has all that it holds.
        const parent = write.op === 'create' && steps[1] && tree.find(steps.slice(0, -1))
        const ids = idListAfter(tree, write.op, steps)
        if (ids) {
          apply('set', withElement(steps), ids)
          continue
        }
        const holder = fields ? steps : withElement(steps)
        if (steps[1] ? !tree.find(holder) && !created.has(parent) : fields && isRemoved) continue
        if (fields) apply('summary', steps, valuesOf(fields))
        else if (write.op === 'remove') apply('remove', steps, undefined)
        else {
          // All that can be under a temporary id is what the app has put on the new entity.
          apply(isTemporaryId(lastStep(steps).id) ? 'summary' : 'set', steps, write.value)
          created.add(tree.find(steps))
        }
      } catch {
        // It does not fit the backend's data. The backend will have the last word.
      }
    }
    const value = reuse(shown?.value, tree.find([first])?.value, attributes.idAttr)
    this.#shown = { base, value, isCurrent: true }
    return value
  }

  #fold(): Edit[] {
    if (this.#edits) return this.#edits
    const edits: Edit[] = []
    for (const placed of this.#writes.values()) addEdit(edits, placed)
    return (this.#edits = edits)
  }
}

function addEdit(edits: Edit[], { write, steps }: Placed): void {
  if (write.op !== 'update') {
    edits.push({ write, steps })
    return
  }
  const last = edits.at(-1)
  let fields = !steps[1] && !last?.steps[1] ? last?.fields : undefined
  if (!fields) edits.push({ write, steps, fields: (fields = new Map()) })
  for (const [name, value] of Object.entries(write.value as object))
    fields.set(name, [value, write])
}

function valuesOf(fields: NonNullable<Edit['fields']>): object {
  return Object.fromEntries([...fields].map(([name, [value]]) => [name, value]))
}
