import { CacheError } from '../base/errors.js'
import type { FetchMany } from '../config/options.js'
import { canonicalId, describe, identityOf, type Id } from '../path/id.js'
import { getOwn } from '../values/kinds.js'

interface Pending {
  readonly ids: Id[]
  readonly controller: AbortController
  readonly docs: Promise<Map<Id, unknown>>
}

/** Gathers the entities that are asked for in one go into one `fetchMany` call per collection. */
export class Batch {
  readonly #pending = new Map<string, Pending>()
  readonly #fetchMany: FetchMany
  readonly #idAttr: string

  constructor(fetchMany: FetchMany, idAttr: string) {
    this.#fetchMany = fetchMany
    this.#idAttr = idAttr
  }

  async fetch(collection: string, id: Id, signal: AbortSignal): Promise<unknown> {
    const { ids, controller, docs } = this.#pending.get(collection) ?? this.#begin(collection)
    ids.push(id)
    signal.addEventListener('abort', () => controller.abort(signal.reason))
    return (await docs).get(canonicalId(id))
  }

  #begin(collection: string): Pending {
    const ids: Id[] = []
    const controller = new AbortController()
    const docs = Promise.resolve().then(async () => {
      this.#pending.delete(collection)
      const answer = await this.#fetchMany(collection, ids, { signal: controller.signal })
      // Taking an answer of the wrong shape for "none found" would remove every entity asked for.
      const found = Array.isArray(answer) ? answer.filter((doc) => doc != null) : [answer]
      const idOf = (doc: unknown): Id => {
        const given = getOwn(doc, this.#idAttr)
        const id = identityOf(given)
        if (id !== undefined && Array.isArray(answer)) return id
        const what = given && !id ? `, and ${describe(given)} is no id` : ''
        const message = `fetchMany must resolve an array of documents with ${this.#idAttr}${what}`
        throw new CacheError('FETCH_FAILED', message, collection)
      }
      return new Map(found.map((doc) => [idOf(doc), doc]))
    })
    const pending = { ids, controller, docs }
    this.#pending.set(collection, pending)
    return pending
  }
}
