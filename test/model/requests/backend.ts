// A backend that honours keys, and judges each request by the calls that it stands for.
import { expectNone, expectSame, Violation } from '../../support/simulation/violation'
import type { World } from '../../support/simulation/world'
import { withFilesAsText } from './blobs'
import type { Mix } from './mix'
import { marksIn, type Row, type Wish } from './wish'

const marksOf = (wishes: Wish[]) => wishes.map(({ mark }) => mark)

export class Backend {
  readonly rows: Row[] = []
  /** How often each of the rarer cases has come up. */
  readonly counts = { merged: 0, conflicts: 0, filesAfterKill: 0, actions: 0 }
  readonly #replies = new Map<string, { request: unknown; answer?: Row; status?: number }>()
  #edits = 0

  constructor(
    readonly world: World,
    readonly mix: Mix,
    readonly wishes: Wish[],
  ) {
    for (const name of ['first', 'second']) this.#edit(this.#add(), { name })
  }

  find(id: unknown) {
    return this.rows.find((row) => `${row.id}` === `${id}`)
  }

  editAsColleague(row: Row) {
    this.#edit(row, { theirEdits: row.theirEdits + 1 })
  }

  write({ key, op, path, value }): { answer?: Row; status?: number } {
    const request = { op, path, value: withFilesAsText(value) }
    if (!this.#replies.has(key)) this.#replies.set(key, { request, ...this.#handle(request) })
    const reply = this.#replies.get(key)
    expectSame('repeatDiffers', key, request, reply.request)
    return reply
  }

  #handle({ op, path, value: { version, ...fields } }: { op: string; path; value: Row }) {
    const { mix, world } = this
    const wishes = this.wishes.filter(({ mark }) => marksIn(fields).includes(mark))
    const row = op === 'create' ? undefined : this.find(path[0].issues)
    this.#checkRequest(op, row?.name ?? fields.name, fields, wishes)
    expectSame('wrongPath', op, path.slice(1), op === 'action' ? ['close'] : [])

    const isChecked = mix.versions && op === 'update'
    const unaware = wishes.filter(({ seenEdits }) => seenEdits < row?.theirEdits)
    if (isChecked && version !== row.version) {
      // A form takes the version on screen, which may be that of a pending write.
      const mayBeBehind = row.theirEdits > 0 && wishes.some(({ isFromForm }) => isFromForm)
      if (unaware.length === 0 && !mayBeBehind)
        throw new Violation('conflictWithOneself', [marksOf(wishes), version, row])
      this.counts.conflicts++
      return refuse(wishes, 409)
    }
    if (row && mix.refusals && world.hasFaults && world.random.chance(0.2))
      return refuse(wishes, 422)
    if (isChecked) expectNone('overwrittenUnseen', marksOf(unaware))

    for (const wish of wishes) wish.isApplied = true
    this.counts.merged += wishes.length - 1
    this.counts.actions += +(op === 'action')
    if (fields.photo && wishes.at(-1).tab.isDead) this.counts.filesAfterKill++
    const answer = this.#edit(row ?? this.#add(), resultOf(op, fields))
    return row && mix.emptyAnswers ? {} : { answer }
  }

  #checkRequest(op: string, name: string, fields: Row, wishes: Wish[]) {
    const [first, ...followers] = wishes
    expectSame('wrongTarget', first?.mark, [op, name], [first?.op, first?.name])
    expectNone('appliedTwice', marksOf(wishes.filter(({ isApplied }) => isApplied)))
    const mayFollow = (wish: Wish) =>
      this.mix.coalesce && op !== 'action' && wish.op === 'update' && wish.name === name
    expectNone('wronglyMerged', marksOf(followers.filter((wish) => !mayFollow(wish))))

    const earlier = this.wishes.slice(0, this.wishes.indexOf(wishes.at(-1)))
    const isDue = (wish: Wish) => !wish.isApplied && !wish.isRefused && !wish.isUnsaved
    const overtaken = earlier.filter((wish) => isDue(wish) && !wishes.includes(wish))
    expectNone('outOfOrder', marksOf(overtaken))

    const valueOf = (list: Wish[]) =>
      withFilesAsText(Object.assign({}, ...list.map(({ value }) => value)))
    const expected = valueOf(wishes)
    if (first.isRetried) {
      // A retry does not undo what the user has done since, and need not upload that again.
      const later = this.wishes.slice(earlier.length + 1)
      const newer = valueOf(later.filter((wish) => wish.name === name && wish.isApplied))
      for (const field of Object.keys(expected)) expected[field] = newer[field] ?? expected[field]
      if (newer.photo && !fields.photo) delete expected.photo
    }
    expectSame('bytesDiffer', first.mark, filesIn(fields), filesIn(expected))
    expectSame('fieldsDiffer', first.mark, fields, expected)
  }

  #add() {
    this.rows.push({ id: this.rows.length + 1, theirEdits: 0 })
    return this.rows.at(-1)
  }

  #edit(row: Row, fields: Row) {
    const version = this.mix.versions === 'token' ? `v${++this.#edits}` : (row.version ?? 0) + 1
    return { ...Object.assign(row, fields, { version }) }
  }
}

const filesIn = (fields: Row) =>
  Object.entries(fields)
    .filter(([name]) => /^(photo|scan|file)/.test(name))
    .sort()

function refuse(wishes: Wish[], status: number) {
  for (const wish of wishes) wish.isRefused = true
  return { status }
}

/** What the backend makes of a request is what the app gives as `show`. */
export function resultOf(op: string, fields: Row): Row {
  if (op === 'action') return { state: `closed by ${marksIn(fields)}` }
  const { text, labelId } = fields
  return {
    ...fields,
    ...(text && { text: text.toUpperCase() }),
    ...(labelId && { label: { id: labelId } }),
  }
}
