// What befalls a page, the disk or the session.
import { READ_ERRORS } from '../simulation/unreliable-store'
import { action } from './actions'
import type { App } from './app'
import { checkAtRest } from './checks'
import { FETCH_TIMEOUT_MS } from './mix'
import type { Page } from './page'

export function eventsOf(app: App) {
  const { world, mix, ledger, network } = app
  const { random, scheduler, disk } = world

  async function restart({ tab, cache }: Page) {
    const isOrderly = random.chance(0.3)
    world.tell(`${tab.name} ${isOrderly ? 'closes' : 'dies'}`)
    if (isOrderly) await scheduler.finish('close', cache.close())
    tab.kill()
    app.open()
  }

  function freeze(page: Page) {
    const ms = random.pick([300, 2500, FETCH_TIMEOUT_MS * 2])
    if (app.pages.filter(({ isFrozen }) => !isFrozen).length === 1) return
    world.tell(`${page.tab.name} freezes for ${ms} ms`)
    page.freeze(ms)
  }

  async function pause() {
    await app.settle()
    checkAtRest(app)
    world.hasFaults = true
  }

  async function clear({ tab, cache }: Page) {
    const entry: (typeof ledger.clears)[0] = { tab, madeAt: ledger.next() }
    world.tell(`${tab.name} clears`)
    ledger.clears.push(entry)
    void tab.track('clear', cache.clear(), (error) => error || (entry.doneAt = ledger.next()))
    if (random.chance(0.6)) await pause()
  }

  function fillDisk() {
    disk.quota = disk.quota < Infinity ? Infinity : Math.max(1000, disk.bytes())
    world.tell(`the quota is ${disk.quota}`)
  }

  function breakRecord() {
    const record = random.pick(disk.records().filter(({ store }) => store !== 'state'))
    if (!record) return
    const ms = random.pick([100, 1500, 6000])
    world.tell(`${record.store} ${record.key} is unreadable for ${ms} ms`)
    record.readError = random.pick(READ_ERRORS)
    scheduler.after(ms, () => (record.readError = undefined))
  }

  return [
    action(mix.restarts && 5, restart),
    action(mix.freezes && 4, freeze),
    action(mix.clears && 2, clear),
    action(mix.fullDisk && 3, fillDisk),
    action(mix.lastingReadErrors && 4, breakRecord),
    action(mix.denials && 2, () => (network.denials = 1 + random.below(4))),
    action(mix.compactions && 4, ({ tab, cache }) => {
      world.tell(`${tab.name} compacts`)
      void tab.track('compact', cache.compact())
    }),
    action(mix.failingCalls && 2, ({ tab }) => {
      world.tell(`${tab.name} loses its connection`)
      for (const lose of [...tab.connections]) lose()
    }),
    action(2, ({ tab }) => tab.dispatch(random.pick(['online', 'pageshow', 'pagehide'] as const))),
    action(0.5, pause),
  ]
}
