import type { Id } from '../path/id.js'
import { lastStep } from '../path/step.js'
import type { Attestation } from '../tree/apply-answer.js'
import type { Change } from '../tree/change.js'
import { stampAt } from '../tree/metadata.js'
import { PARTIAL, type Node } from '../tree/node.js'
import type { Tree } from '../tree/tree.js'
import type { Doc } from '../values/kinds.js'

/** The short rows of an answer that are as they were, grouped by their fields to be small on disk. */
export class Attested {
  readonly #groups = new Map<string, { ids: Id[]; fields: readonly string[] }>()

  get groups(): Iterable<Attestation> {
    return this.#groups.values()
  }

  add(tree: Tree, { steps, value, stamp }: Change, entity: Node): void {
    const id = lastStep(steps).id as Id
    if (entity.flags & PARTIAL) return this.addFields(id, Object.keys(value as Doc))
    if (stamp.expiry <= (stampAt(tree, steps)?.expiry ?? 0)) return
    this.addFields(id, Object.keys(value as Doc))
  }

  addFields(id: Id, fields: readonly string[]): void {
    if (fields.length === 0) return
    const key = JSON.stringify(fields)
    if (!this.#groups.get(key)?.ids.push(id)) this.#groups.set(key, { ids: [id], fields })
  }
}
