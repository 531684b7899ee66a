import { textOf, Violation } from '../simulation/violation'
import type { World } from '../simulation/world'
import type { Ledger } from './ledger'

export const COLLECTIONS = ['issues', 'comments']

/** The name and id in the first step of a path. */
export const placeOf = ([step]: any[]): [string, any?] =>
  typeof step === 'string' ? [step] : (Object.entries(step)[0] as [string, any])

const copy = (value) => value && JSON.parse(JSON.stringify(value))

/** A backend that honours keys. Only the outboxes write to it, but for a count of `views`. */
export class Backend {
  readonly data: Record<string, any[]> = {
    issues: [1, 2, 3].map((id) => ({ id, born: `issue ${id}`, views: 0 })),
    comments: [],
  }
  readonly #answers = new Map<string, unknown>()
  readonly #bodies = new Map<string, string>()
  #lastId = 100

  constructor(
    readonly world: World,
    readonly ledger: Ledger,
  ) {}

  find(name: string, id) {
    return this.data[name].find((row) => row.id === id)
  }

  /** Checks a request as it leaves a tab. */
  inspect(request) {
    const text = textOf(request)
    if (text.includes('tmp-')) this.#complain('temporaryIdSent', request)
    if (!request.key) return
    const first = this.#bodies.get(request.key) ?? text
    if (first !== text) this.#complain('bodyChanged', [first, text])
    this.#bodies.set(request.key, text)
  }

  read(path) {
    const [name, id] = placeOf(path)
    return copy(id === undefined ? this.data[name] : this.find(name, id))
  }

  write(write, isRefused: boolean) {
    if (!this.#answers.has(write.key)) {
      // A retry may carry newer values under the key of a refused write.
      if (isRefused) this.#bodies.delete(write.key)
      if (isRefused) throw { status: 422 }
      this.#answers.set(write.key, copy(this.#apply(write)))
      this.#noteEffect(write.meta.tag)
    }
    return copy(this.#answers.get(write.key))
  }

  #apply({ op, path, value }) {
    const [name, id] = placeOf(path)
    const list = this.data[name]
    if (op === 'create') return list[list.push({ id: ++this.#lastId, ...value }) - 1]
    const entity = this.find(name, id)
    if (op === 'remove') return void (entity && list.splice(list.indexOf(entity), 1))
    if (!entity) throw { status: 404 }
    return Object.assign(entity, value)
  }

  #noteEffect(tag: string) {
    const { ledger } = this
    const wish = ledger.wishes.get(tag)
    this.world.tell(`${tag} takes effect`)
    if (wish.appliedAt) this.#complain('appliedTwice', tag)
    wish.appliedAt = ledger.next()
    // A request cannot be called back once it has left, so it can arrive after its write is gone.
    if (wish.isDiscarded || ledger.mayBeCleared(wish)) return
    const later = ledger.all().find((other) => other.appliedAt && ledger.comesBefore(wish, other))
    if (later) this.#complain('outOfOrder', `${later.tag} overtook ${tag}`)
  }

  #complain(reason: string, detail: unknown) {
    this.world.violations.push(new Violation(reason, detail))
  }
}
