// Answers requests from the model's rows, in the manner that the seed has drawn.
import { textOf, Violation } from '../support/simulation/violation'
import { type Entity, FIELDS } from './entity'
import { HEARING_MS } from './mix'
import type { Model } from './model'
import type { Answer } from './told'
import type { Wish } from './wishes'

export const PAGE_SIZE = 2

export type Reply = Pick<Answer, 'kind' | 'place' | 'collection' | 'rows'> & { body: unknown }

export interface Filter {
  collection: string
  issue?: Entity
  isOpen?: boolean
}

/** A whole list has the oldest row first, and a query the newest. */
export function listed(model: Model, { collection, issue, isOpen }: Filter, isQuery: boolean) {
  const isOfIssue = (row: Entity) => (row.parent ? row.parent === issue : !row.takenOff.has(issue))
  const rows = model
    .rows(collection)
    .filter((row) => (!issue || isOfIssue(row)) && (!isOpen || /^open/.test(row.now('status'))))
  return isQuery ? rows.reverse() : rows
}

const stepOf = (step): [string, any?] =>
  typeof step === 'string' ? [step] : (Object.entries(step)[0] as [string, any])

export class Backend {
  readonly #replies = new Map<string, Reply>()
  readonly #bodies = new Map<string, string>()

  constructor(
    readonly model: Model,
    readonly complain: (violation: Violation) => void,
  ) {}

  read(path: any[], { params, cursor = Infinity }: any): Reply {
    this.#expectNoTemporaryId({ path, params })
    const [collection, id] = stepOf(path.at(-1))
    const isNested = path.length > 1
    const place = isNested && !params ? 'nested' : collection
    const reply: Reply = { kind: 'fetch', place, collection, rows: new Map(), body: undefined }
    if (collection === 'drafts') this.complain(new Violation('localFetched', path))
    // A field that an entity lacks has no endpoint.
    if (FIELDS.includes(collection)) return reply

    const issueId = isNested ? stepOf(path[0])[1] : params?.issueId
    const issue = this.#rowOf('issues', issueId)
    if (isNested && !issue?.exists) return reply
    if (id !== undefined) {
      const entity = this.#rowOf(collection, id)
      if (entity) reply.rows.set(entity, entity.versions(['exists', ...FIELDS]))
      return { ...reply, body: entity?.exists ? entity.row() : undefined }
    }
    if (issueId !== undefined && !issue) return { ...reply, body: [] }

    const all = listed(this.model, { collection, issue, isOpen: params?.open }, !!params)
    const rest = all.filter(({ position }) => position < cursor)
    const page = params?.paged ? rest.slice(0, PAGE_SIZE) : rest
    const fields = this.model.mix.summaries && place !== 'nested' ? ['title', 'status'] : FIELDS
    for (const entity of page) reply.rows.set(entity, entity.versions(['exists', ...fields]))
    const items = page.map((entity) => entity.row(fields))
    const next = page.length < rest.length ? page.at(-1).position : undefined
    return { ...reply, body: params ? { items, next } : items }
  }

  /** Throws a refusal. */
  write(write): Reply {
    const { model } = this
    const wish = model.wishes.of(write)
    this.#inspect(write, wish)
    wish.sentAt = model.now()
    const stored = this.#replies.get(write.key)
    if (stored && !model.mix.ignoresKeys) return { ...stored, kind: 'replay' }

    const status = this.#refusalOf(wish)
    if (status) {
      wish.state = 'refused'
      throw { status }
    }
    this.#apply(wish, write.value)
    Object.assign(wish, { state: 'applied', appliedKey: write.key })
    const reply = this.#replyTo(wish, write.value)
    this.#replies.set(write.key, reply)
    return reply
  }

  #rowOf(collection: string, id) {
    return id === undefined ? undefined : this.model.all(collection).find((row) => row.id === id)
  }

  #refusalOf({ op, entity, isInvalid, appliedKey }: Wish) {
    if (isInvalid) return 422
    if (op === 'update' && !entity.exists) return 404
    if (op === 'create' && !appliedKey && entity.parent?.exists === false) return 422
  }

  #apply({ op, entity, via }: Wish, value) {
    const { model } = this
    const ownId = model.mix.ownIds === 'kept' ? value?.id : undefined
    // A backend that ignores keys knows a repeated create by its unique name.
    if (op === 'create' && entity.id === undefined) model.insert(entity, value, ownId)
    if (op === 'update') entity.set(value)
    if (op === 'remove' && entity.exists) entity.set({ exists: false })
    if (op === 'unlink') entity.takenOff.add(via)
  }

  #replyTo({ op, entity }: Wish, value): Reply {
    const { collection, id } = entity
    const reply: Reply = {
      kind: 'write',
      place: collection,
      collection,
      rows: new Map(),
      body: undefined,
    }
    if (op === 'remove' || op === 'unlink') return reply
    const { answers } = this.model.mix
    const sent = FIELDS.filter((field) => field in value)
    reply.rows.set(entity, entity.versions(['exists', ...(answers === 'full' ? FIELDS : sent)]))
    if (answers === 'full') reply.body = entity.row()
    // An answer with all the sent fields could not be told from the whole entity.
    else if (answers === 'short' && sent[1]) reply.body = { id, [sent[0]]: value[sent[0]] }
    else if (op === 'create') reply.body = { id }
    return reply
  }

  #inspect(write, wish: Wish) {
    const { model } = this
    const { entity, tag } = wish
    const complain = (reason: string) => this.complain(new Violation(reason, write))
    this.#expectNoTemporaryId(write)

    const text = textOf(write)
    if (wish.state !== 'refused' && wish.appliedKey && this.#bodies.get(tag) !== text) {
      complain(wish.op === 'create' ? 'createdTwice' : 'repeatDiffers')
    }
    this.#bodies.set(tag, text)
    if (wish.state === 'discarded') complain('discardedButSent')
    if (wish.answer && !model.endedTabs.has(wish.answer.tab)) complain('confirmedButSentAgain')

    const isOnItsWay = (create: Wish) =>
      !model.wishes.mayBeHidden(create) && !(model.now() - create.sentAt < HEARING_MS)
    if (model.wishes.awaitedBy(wish).some(isOnItsWay)) complain('sentBeforeItsCreate')

    const uses: [Entity | undefined, unknown][] = [
      [wish.op !== 'create' && entity, stepOf(write.path.at(-1))[1]],
      [wish.via, stepOf(write.path[0])[1]],
      [wish.op === 'create' && entity.parent, write.value?.issueId],
    ]
    if (uses.some(([row, id]) => row && row.id !== undefined && row.id !== id)) {
      complain('replacedIdSent')
    }
  }

  #expectNoTemporaryId(request: unknown) {
    if (!JSON.stringify(request).includes('tmp-')) return
    this.complain(new Violation('temporaryIdSent', request))
  }
}
