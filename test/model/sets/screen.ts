// What holds at every moment: no live read blanks, doubles a row, or takes one back in time.
import { Violation } from '../../support/simulation/violation'
import type { Row } from './backend'
import type { Device, Page } from './device'
import type { SetRead, ViewRead } from './reads'

export class Screen {
  state?: any
  readonly stop: () => void
  readonly #versions = new Map<string, Row>()

  constructor(
    readonly device: Device,
    readonly page: Page,
    readonly read: SetRead | ViewRead,
  ) {
    const listener = (state) => {
      try {
        if (!page.tab.isDead) this.#check(state)
      } catch (violation) {
        device.world.violations.push(violation)
      }
      this.state = state
    }
    device.world.tell(`${page.tab.name} watches ${read.name}`)
    const stop = page.tab.inPage(() => page.cache.watch(read.target, listener))
    page.screens.add(this)
    this.stop = () => {
      stop()
      page.screens.delete(this)
    }
  }

  #check({ data }) {
    const { read } = this
    const { backend, world } = this.device
    const rows: Row[] = data?.items ?? []
    // A set that has only pending rows has nothing left to show once they have gone.
    if (this.state?.data?.isComplete && !data) this.#complain('blanked', this.state.data)
    for (const row of rows) {
      if (!row.name || row.deleted) this.#complain('notARow', row)
      const before = this.#versions.get(row.name)
      // Of two versions with one stamp, nothing tells which is newer.
      // sync.md, "Limits": an old answer that another tab is given again shows until a refetch.
      const isReplay =
        world.tabsOpened > 1 &&
        [...backend.replayed].some(({ id, version }) => id === row.id && version === row.version)
      if (row.updatedAt < before?.updatedAt && !isReplay) this.#complain('wentBack', [before, row])
      if (row.updatedAt) this.#versions.set(row.name, row)
    }
    const names = new Set(rows.map(({ name }) => name))
    // outbox.md, "Limits": a new entity can show twice for a moment in a tab that did not send it.
    // So it can if its answer was lost, and someone has edited it since.
    const isEdited = ({ name, version }: Row) => name.startsWith('own') && version > 1
    const isTwin = (row: Row) =>
      !row.version && rows.some((other) => other.name === row.name && isEdited(other))
    if (names.size < rows.filter((row) => !isTwin(row)).length && world.tabsOpened === 1)
      this.#complain('doubled', rows)
    if (!data?.isComplete || 'set' in read || backend.touched.size > 0) return
    const lacked = backend.rows.filter((row) => read.has(row) && !names.has(row.name))
    if (lacked.length > 0 && !this.device.mix.writes) this.#complain('partShownAsWhole', lacked)
  }

  #complain(reason: string, detail: unknown): never {
    const where = `${this.page.tab.name} watches ${this.read.name}`
    this.device.world.tell(`${where}, and sees: ${reason}`)
    throw new Violation(reason, [where, detail])
  }
}
