import type { Wish } from './wishes'

export type Id = string | number
export type Fields = Record<string, string>

/** The fields that can be edited. With `summaries`, lists leave out `body`. */
export const FIELDS = ['title', 'status', 'body']

/** No two values are equal, and each ends in the moment at which somebody made it up. */
export const momentOf = (value: string) => Number(/\d+$/.exec(value)[0])

/** One row of the backend with all that it has ever held, or one that the user means to create. */
export class Entity {
  /** The backend's id, once it has the row. */
  id?: Id
  /** The temporary or own id under which the user created it. */
  firstId?: Id
  create?: Wish
  /** Its place in the backend's lists. */
  position = Infinity
  /** The values of each field, oldest first. An index is a version of that field. */
  readonly history: Record<string, any[]> = {
    exists: [false],
    ...Object.fromEntries(FIELDS.map((field) => [field, [undefined]])),
  }
  /** For a label, the issues that it has been taken off. */
  readonly takenOff = new Set<Entity>()
  /** A colleague has changed which lists have it, and no list need know that yet. */
  wasMoved = false
  /** The app has put a field of its own under the temporary id. */
  wasPut = false

  constructor(
    readonly collection: string,
    readonly name: string,
    readonly parent?: Entity,
  ) {}

  get exists(): boolean {
    return this.now('exists')
  }

  now(field: string) {
    return this.history[field].at(-1)
  }

  set(fields: Record<string, unknown>) {
    for (const [field, value] of Object.entries(fields)) this.history[field]?.push(value)
  }

  versions(fields: string[]): Record<string, number> {
    return Object.fromEntries(fields.map((field) => [field, this.history[field].length - 1]))
  }

  row(fields = FIELDS) {
    const row: any = { id: this.id, name: this.name }
    if (this.parent) row.issueId = this.parent.id
    for (const field of fields) if (this.now(field)) row[field] = this.now(field)
    return row
  }
}
