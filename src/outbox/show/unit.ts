import { withElement, type Steps } from '../../path/step.js'
import { applyChange } from '../../tree/apply.js'
import type { Operation } from '../../tree/operations.js'
import { LONG_EXPIRED } from '../../tree/stamp.js'
import { Tree, type Attributes } from '../../tree/tree.js'
import { reuse } from '../../values/reuse.js'
import type { Intent } from '../store/write.js'

/** One write, or a run of updates of one place with the write that each field is from. */
interface Edit {
  readonly write: Intent
  readonly steps: Steps
  readonly fields?: Map<string, [value: unknown, from: Intent]>
}

/** The pending writes that show in one entity, or in one top-level value that is no entity. */
export class Unit {
  /** Each write with its place, in order. */
  readonly writes = new Map<Intent, Steps>()
  #edits: Edit[] | undefined = []
  #shown: { base: unknown; value: unknown; isCurrent: boolean } | undefined

  /** What the last write that makes or removes all of it does. */
  get fate(): 'create' | 'remove' | undefined {
    let fate: Intent['op'] | undefined
    for (const { write, steps, fields } of this.#fold()) if (!fields && !steps[1]) fate = write.op
    return fate as 'create' | 'remove' | undefined
  }

  add(write: Intent, steps: Steps): void {
    this.writes.set(write, steps)
    if (this.#edits) addEdit(this.#edits, write, steps)
    if (this.#shown) this.#shown.isCurrent = false
  }

  delete(write: Intent): void {
    const [oldest] = this.writes.keys()
    const fields = oldest === write ? this.#edits?.[0]?.fields : undefined
    this.writes.delete(write)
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
    const [[first]] = this.writes.values()
    const apply = (op: Operation, steps: Steps, value: unknown): void =>
      applyChange(tree, { op, steps, value, stamp: LONG_EXPIRED, known: 0, origin: 'app' })
    if (base !== undefined) apply('set', [first], base)

    let isRemoved = false
    for (const { write, steps, fields } of this.#fold()) {
      if (!fields && !steps[1]) isRemoved = write.op === 'remove'
      try {
        const holder = fields ? steps : withElement(steps)
        // What is not cached is not made up from a fragment.
        if (steps[1] ? !tree.find(holder) : fields && isRemoved) continue
        if (!fields) apply(write.op === 'create' ? 'set' : 'remove', steps, write.value)
        else
          apply(
            'summary',
            steps,
            Object.fromEntries([...fields].map(([key, [value]]) => [key, value])),
          )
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
    for (const [write, steps] of this.writes) addEdit(edits, write, steps)
    return (this.#edits = edits)
  }
}

function addEdit(edits: Edit[], write: Intent, steps: Steps): void {
  if (write.op !== 'update') return void edits.push({ write, steps })
  const last = edits.at(-1)
  let fields = !steps[1] && !last?.steps[1] ? last?.fields : undefined
  if (!fields) edits.push({ write, steps, fields: (fields = new Map()) })
  for (const [name, value] of Object.entries(write.value as object))
    fields.set(name, [value, write])
}
