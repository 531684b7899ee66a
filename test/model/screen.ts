// What holds at every moment: nothing that a live read shows doubles, goes back or blanks.
import { Violation } from '../support/simulation/violation'
import type { App, Page } from './app'
import { type Entity, FIELDS, momentOf } from './entity'
import { HEARING_MS } from './mix'
import { describeRead, placeOf, type Read } from './reads'

export const rowsIn = ({ kind }: Read, data): any[] =>
  (kind === 'entity' ? data && [data] : kind === 'query' ? data?.items : data) ?? []

/** One live read, which checks each state against the one before. */
export class Screen {
  state?: any
  readonly stop: () => void
  #shown = new Map<Entity, any>()

  constructor(
    readonly app: App,
    readonly page: Page,
    readonly read: Read,
  ) {
    const listener = (state) => {
      try {
        if (!page.tab.isDead) this.#check(state)
      } catch (violation) {
        app.world.violations.push(violation)
      }
      this.state = state
    }
    const options = { populate: read.populate }
    const stop = page.tab.inPage(() => page.cache.watch(read.target, listener, options))
    this.stop = () => {
      stop()
      page.screens.delete(this)
    }
  }

  #check(state) {
    const { read } = this
    const { model } = this.app
    // live-reads.md: there is no data "where `get` would reject", as for want of a populated target.
    if (read.populate && state.error && state.data === undefined) return this.#shown.clear()
    const hasBlanked = this.state?.data !== undefined && state.data === undefined
    // A list that was never loaded has nothing left to show once its pending rows have gone.
    const wasLoaded = [...this.#shown.keys()].some(({ create }) => !create || create.answer)
    if (hasBlanked && wasLoaded && read.kind !== 'entity' && !this.#mayLose(read.issue)) {
      this.#complain('blanked', state)
    }
    if (read.collection === 'drafts') return

    const shown = new Map<Entity, any>()
    for (const row of rowsIn(read, state.data)) {
      const entity = model.find(read.collection, row?.id) ?? read.entity
      if (!entity) this.#complain('unknownRow', row)
      if (shown.has(entity) && !this.#mayBeSurprise(entity)) this.#complain('doubled', state.data)
      shown.set(entity, row)
    }
    for (const [entity, before] of this.#shown) {
      const row = shown.get(entity)
      // An update of what is not cached shows as a short form, which goes with that update.
      const wasShortForm =
        !before.name && model.wishes.on(entity).some((wish) => model.wishes.mayBeHidden(wish))
      if (!row && !wasShortForm && !this.#mayLeave(entity))
        this.#complain('rowVanished', [before, state])
      // storage.md, "What live reads keep": a tab that has missed a write shows what it kept as stale.
      const isKept = this.app.mix.maxBytes && this.app.world.tabsOpened > 1 && state.isStale
      if (!row || (isKept && this.#hasJustEnded(entity))) continue
      for (const field of FIELDS) {
        if (this.#mayFollow(entity, field, before[field], row[field])) continue
        this.#complain('wentBack', [entity.name, before[field], row[field]])
      }
    }
    this.#shown = shown
  }

  #mayFollow(entity: Entity, field: string, before?: string, next?: string) {
    if (before === next || before === undefined) return true
    const { model } = this.app
    const { wishes } = model
    if (next === undefined && this.#mayLose(entity)) return true
    const history = entity.history[field]
    const [old, young] = [before, next].map((value) => wishes.thatSet(field, value))
    // A retry has replaced the value, or its write has failed.
    if (old ? wishes.mayBeHidden(old) : !history.includes(before)) return true
    if (old && young) return momentOf(next) > momentOf(before)
    if (old) return history.includes(before) && history.lastIndexOf(next) > history.indexOf(before)
    if (young && !(model.now() - young.answer?.at > HEARING_MS)) return true
    const from = { tab: this.page.tab, place: placeOf(this.read), isStale: true }
    return model.allowed(entity, field, from).includes(next)
  }

  #hasJustEnded(entity: Entity) {
    const { model } = this.app
    return model.wishes.on(entity).some(({ answer }) => model.now() - answer?.at <= HEARING_MS)
  }

  #mayLeave(entity: Entity) {
    const { read } = this
    const { wishes } = this.app.model
    // Any write can move a row out of a filter, or off the loaded pages.
    if (read.isOpen || read.pages) return true
    const isUnlinked =
      read.isNested && wishes.on(entity, 'unlink').some(({ via }) => via === read.issue)
    if (isUnlinked || entity.wasMoved || this.#mayBeSurprise(entity)) return true
    return this.#mayLose(entity) || (read.isNested && this.#mayLose(read.issue))
  }

  /** Whether the entity may be gone, or housekeeping may have taken data that is fetched again. */
  #mayLose(entity?: Entity) {
    const { model, mix, sweptAt } = this.app
    const { wishes } = model
    // storage.md, "Size". The check at rest makes sure that the read does not stay blank.
    if (mix.maxBytes || model.now() - sweptAt < HEARING_MS) return true
    if (!entity) return false
    if (entity.create && wishes.mayBeHidden(entity.create)) return true
    return wishes.on(entity, 'remove').length > 0 || (entity.id !== undefined && !entity.exists)
  }

  /** outbox.md, "Limits": "A new entity can show twice for a moment", in a tab that did not send it. */
  #mayBeSurprise({ create }: Entity) {
    const { model, world } = this.app
    return world.tabsOpened > 1 && model.now() - create?.sentAt < HEARING_MS
  }

  #complain(reason: string, detail: unknown): never {
    const where = `${this.page.tab.name} watches ${describeRead(this.read)}`
    this.app.world.tell(`${where}, and sees: ${reason}`)
    throw new Violation(reason, [where, detail])
  }
}
