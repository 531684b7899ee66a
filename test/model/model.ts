import { Entity, type Fields, type Id } from './entity'
import type { Mix } from './mix'
import { Told, type Viewpoint } from './told'
import { Wishes } from './wishes'

/** What the app has put into its `local` collection. */
export interface Draft {
  /** Its own id, or the issue under whose id it is kept. */
  key: string | Entity
  issue: Entity
  text: string
}

/** The backend's rows, the user's writes and what the device has been told. It stores nothing. */
export class Model {
  readonly entities: Entity[] = []
  readonly drafts = new Map<Draft['key'], Draft>()
  /** The tabs that are closing or dead, and so may not have saved a confirmation. */
  readonly endedTabs = new Set<object>()
  readonly wishes: Wishes
  readonly told: Told
  /** Everything has been invalidated, and nothing has changed since. */
  isRefreshed = false
  #moment = 0
  #rows = 0

  constructor(
    readonly mix: Mix,
    readonly now: () => number,
  ) {
    this.wishes = new Wishes(now)
    this.told = new Told(
      now,
      ({ place, collection }) => mix.unpersisted !== (place === 'nested' ? 'issues' : collection),
    )
    const issues = [true, false, true].map((isOpen) => this.seed('issues', isOpen))
    for (const issue of [issues[0], issues[0], issues[1]]) this.seed('comments', true, issue)
    if (mix.labels) for (const isOpen of [true, true]) this.seed('labels', isOpen)
  }

  add(collection: string, parent?: Entity) {
    const name = `${collection.slice(0, -1)} ${toLetters(this.entities.length)}`
    this.entities.push(new Entity(collection, name, parent))
    return this.entities.at(-1)
  }

  /** Gives the backend a row that the user has not made. */
  seed(collection: string, isOpen: boolean, parent?: Entity) {
    const entity = this.add(collection, parent)
    this.insert(entity, this.values(['title', 'status', 'body'], isOpen))
    return entity
  }

  insert(entity: Entity, fields: Fields, id?: Id) {
    entity.position = ++this.#rows
    entity.id = id ?? (this.mix.textIds ? `r${entity.position}` : entity.position)
    entity.set({ ...fields, exists: true })
  }

  values(fields: string[], isOpen = true): Fields {
    const wordFor = (field: string) => (field !== 'status' ? field : isOpen ? 'open' : 'closed')
    return Object.fromEntries(fields.map((field) => [field, `${wordFor(field)}${++this.#moment}`]))
  }

  all(collection: string) {
    return this.entities.filter((entity) => entity.collection === collection)
  }

  /** What the backend has now, oldest first. */
  rows(collection: string) {
    const rows = this.all(collection).filter(({ exists }) => exists)
    return rows.sort((one, other) => one.position - other.position)
  }

  find(collection: string, id: Id) {
    if (id === undefined) return undefined
    return this.all(collection).find((entity) => entity.id === id || entity.firstId === id)
  }

  /** The backend's values of a field that a read may show, oldest first. */
  allowed(entity: Entity, field: string, from: Viewpoint): any[] {
    if (this.isRefreshed) return [entity.now(field)]
    const oldest = Math.max(
      this.told.oldestVersion(entity, field, from),
      from.isStale ? 0 : this.#ownVersion(entity, field),
    )
    return entity.history[field].slice(oldest)
  }

  /** The version that the user's own writes have brought a field to. */
  #ownVersion(entity: Entity, field: string) {
    const history = entity.history[field]
    if (field !== 'exists') return history.findLastIndex((each) => this.wishes.thatSet(field, each))
    const isRemoved = this.wishes.on(entity, 'remove').some(({ appliedKey }) => appliedKey)
    return isRemoved ? history.length - 1 : history.indexOf(true)
  }
}

/** Names have no digits, so that nobody takes them for ids. */
function toLetters(count: number): string {
  const letter = String.fromCharCode(65 + (count % 26))
  return count < 26 ? letter : toLetters(Math.floor(count / 26) - 1) + letter
}
