// What befalls a tab or the disk, and the longer episodes.
import { action, type Action } from './actions'
import type { App } from './app'
import { checkMemories } from './checks'
import { rest } from './settle'
import type { Tab } from './tabs'
import { READ_ERRORS } from './unreliable-store'
import { expectAtMost, Violation } from './violation'

/** Enough for a store that holds nothing. */
const MIN_QUOTA = 1000
const REWRITES = 60
const REWRITE_BYTES = 50_000
/** A busy app's journal is folded at 1 MB. */
const BUSY_LIMIT_BYTES = 2_000_000

export function eventsOf(app: App): Action[] {
  const { world, mix, history } = app
  const { random, scheduler, disk } = world

  function replace(tab: Tab) {
    tab.kill()
    const isCachedPage = mix.upgrade !== 'idAttr alone' && random.chance(0.1)
    app.open(isCachedPage ? app.first : app.latest)
  }

  function crash(tab: Tab) {
    world.tell(`${tab.name} dies`)
    replace(tab)
  }

  async function close(tab: Tab) {
    world.tell(`${tab.name} closes`)
    await scheduler.finish('close', tab.cache.close())
    if (mix.clears && random.chance(0.4)) await clearWithoutFaults(tab)
    replace(tab)
  }

  /** Neither a full disk nor an unreadable record is an excuse. A fault still in flight is one. */
  async function clearWithoutFaults(tab: Tab) {
    world.tell(`${tab.name} clears, and calls stop failing`)
    world.hasFaults = false
    const attempt = () => scheduler.finish('clear', app.clear(tab))
    await attempt()
      .catch(() => scheduler.advance(10_000).then(attempt))
      .catch((error) => {
        throw error.reason ? error : new Violation('cannotClear', [tab.name, error.message])
      })
    world.hasFaults = true
  }

  async function clear(tab: Tab) {
    if (random.chance(0.3)) await clearWithoutFaults(tab)
    else {
      world.tell(`${tab.name} clears`)
      void app.clear(tab)
    }
    if (random.chance(0.4)) return
    await app.settle()
    checkMemories(app)
    world.hasFaults = true
  }

  function upgrade(tab: Tab) {
    if (app.latest !== app.first) return
    app.latest = {
      version: mix.upgrade === 'idAttr alone' ? 1 : 2,
      idAttr: `${mix.upgrade}`.startsWith('idAttr') ? 'id' : '_id',
    }
    crash(tab)
    if (random.chance(0.4)) crash(world.tabs[0])
  }

  function fillDisk() {
    disk.quota = disk.quota < Infinity ? Infinity : Math.max(MIN_QUOTA, disk.bytes())
    world.tell(`the quota is ${disk.quota}`)
  }

  /** Only a pending clear or a store that is not open may be retried while the disk is full. */
  async function pause() {
    if (disk.quota < Infinity && (mix.upgrade || history.clears.length > 0)) return
    world.tell('all tabs pause')
    world.hasFaults = false
    await rest(world)
    world.hasFaults = true
  }

  function breakRecord() {
    const records = disk.records().filter(({ store }) => store !== 'state')
    const record = random.pick(records)
    if (!record) return
    record.readError = random.pick(READ_ERRORS)
    world.tell(`${record.store} ${record.key} becomes unreadable`)
    // A migration does not wait for a record to come back.
    if (mix.lastingReadErrors !== 'for ever' && !mix.upgrade) return
    if (record.store === 'journal') {
      // Small collections can share a record, which then names them inside.
      const isInRecord = (name: string) => record.text.includes(`"${name}"`)
      for (const write of history.all('kept')) {
        if ((write.collections ?? ['motto']).some(isInRecord)) app.staleWrites.add(write)
      }
    }
    const text = disk.textAt(record.key)
    app.lostText += text
    for (const write of history.in(text)) write.isExcused = true
  }

  async function rewriteWithoutPause(tab: Tab) {
    if (disk.quota < Infinity) return
    world.tell(`${tab.name} rewrites a large value ${REWRITES} times`)
    world.hasFaults = false
    const before = disk.bytes()
    for (let count = 0; count < REWRITES; count++) {
      tab.cache.put('draft', history.write(tab) + '_'.repeat(REWRITE_BYTES))
      await scheduler.finish(
        'flush',
        app.flush(tab).catch((error) => error),
      )
      await scheduler.advance(20)
    }
    expectAtMost('busyJournalUnbounded', disk.bytes() - before, BUSY_LIMIT_BYTES)
    world.hasFaults = true
  }

  return [
    action(mix.crashes && 6, crash),
    action(2, close),
    action(mix.clears && 4, clear),
    action(mix.upgrade && 6, upgrade),
    action(mix.fullDisk && 5, fillDisk),
    action(mix.lastingReadErrors && 4, breakRecord),
    action(mix.rewrites && 2, rewriteWithoutPause),
    action(1, pause),
    action(mix.failingCalls && 3, (tab) => {
      world.tell(`${tab.name} loses its connection`)
      for (const lose of [...tab.connections]) lose()
    }),
    action(2, (tab) => {
      world.tell(`${tab.name} is hidden and shown`)
      tab.dispatch('pagehide')
      tab.dispatch('pageshow')
    }),
  ]
}
