// A tab's list of issues. Each state that it is told is checked against the user's calls.
import { expectNone, expectSame, textOf, Violation } from '../../support/simulation/violation'
import { HEARING_MS } from '../mix'
import { isBlob, withFilesAsText } from './blobs'
import type { Device, Page } from './device'
import { effectOf, type Row, type Wish } from './wish'

export class Screen {
  readonly stop: () => void
  /** The key under which each entity was first drawn. */
  readonly #keys = new Map<string, string>()
  readonly #drawnAt = new Map<string, number>()
  readonly #openedAt: number

  constructor(
    readonly device: Device,
    readonly page: Page,
  ) {
    const { world } = device
    this.#openedAt = world.scheduler.now()
    const draw = ({ data }) => {
      try {
        if (data) this.check(data)
      } catch (violation) {
        world.violations.push(violation)
      }
    }
    this.stop = page.tab.inPage(() => page.cache.watch('issues', draw as any))
  }

  get rows(): Row[] | undefined {
    return this.page.cache.peek<any>('issues').data
  }

  check(rows = this.rows) {
    if (!rows) return
    const { wishes, mix } = this.device
    const isMissing = (wish: Wish) =>
      this.#isDue(wish) && !rows.some(({ name }) => name === wish.name)
    expectNone(
      'rowMissing',
      wishes.filter(isMissing).map(({ mark }) => `${this.page.tab.name} ${mark}`),
    )
    for (const row of rows) this.#checkFields(withFilesAsText(row))
    if (mix.keyOf) this.#checkKeys(rows)
  }

  /** Each field has the value of the last call that must show by now, or of a later one. */
  #checkFields(row: Row) {
    const { tab } = this.page
    const wishes = this.device.wishes.filter(({ name }) => name === row.name)
    const own = ['id', 'name', 'version', 'theirEdits']
    const fields = new Set([row, ...wishes.map(effectOf)].flatMap((each) => Object.keys(each)))
    for (const field of [...fields].filter((each) => !own.includes(each))) {
      const setters = wishes.filter((wish) => field in effectOf(wish))
      const last = setters.findLastIndex((wish) => this.#isDue(wish, field))
      const allowed = setters.slice(Math.max(0, last)).map((wish) => effectOf(wish)[field])
      if (last < 0) allowed.push(undefined)
      if (!allowed.map(textOf).includes(textOf(row[field])))
        throw new Violation('fieldNotShown', [tab.name, row.name, field, row[field], allowed])
    }
  }

  #isDue(wish: Wish, field?: string) {
    const { world, mix } = this.device
    if (wish.isRefused || wish.isUnsaved) return false
    const isFile = isBlob(wish.value[field])
    // A file shows until it is confirmed. What the backend has made of it takes an answer.
    if (isFile && wish.isApplied && mix.emptyAnswers) return false
    if (wish.tab === this.page.tab || wish.savedAt < this.#openedAt) return true
    // A tab hears of a file's write first, and then reads the file.
    return world.scheduler.now() - (isFile ? wish.savedAt + HEARING_MS : wish.madeAt) > HEARING_MS
  }

  #checkKeys(rows: Row[]) {
    const { outbox, tab } = this.page
    const keys = rows.map(({ id }) => outbox.keyOf(id))
    expectSame('keysCollide', tab.name, [...new Set(keys)], keys)
    const { scheduler, tabsOpened } = this.device.world
    for (const [at, { id, name }] of rows.entries()) {
      if (!this.#drawnAt.has(name)) this.#drawnAt.set(name, scheduler.now())
      // actions.md: a tab may fetch a new row a moment before it hears of another tab's create.
      const isJustDrawn = scheduler.now() - this.#drawnAt.get(name) <= HEARING_MS
      if (tabsOpened > 1 && isJustDrawn && `${id}`.startsWith('tmp-')) this.#keys.delete(name)
      if (!this.#keys.has(name)) this.#keys.set(name, keys[at])
      expectSame('keyChanged', `${tab.name} ${name}`, keys[at], this.#keys.get(name))
    }
  }
}
