// Lets everything come to rest, and then compares every read in every tab with the model.
import { expectNone, Violation } from '../support/simulation/violation'
import type { App, Page } from './app'
import { ReadCheck, type Result } from './check-read'
import { checkBackend, checkOutboxes } from './check-writes'
import { HEARING_MS, MAX_ANSWER_MS } from './mix'
import { describeRead, type Read } from './reads'

export function throwViolations({ world }: App) {
  if (world.violations.length > 0) throw world.violations[0]
}

/** Offline, the outbox goes on trying, so there is no moment without a timer. */
async function settle(app: App) {
  const { scheduler, tabs } = app.world
  if (app.network.isOnline) await scheduler.rest()
  await scheduler.advance(MAX_ANSWER_MS + 2 * HEARING_MS)
  throwViolations(app)
  for (const { pending } of tabs) expectNone('hanging', [...pending])
}

function check(app: App, page: Page, read: Read, result: Result) {
  new ReadCheck(app, page, read, result).run()
}

function checkScreens(app: App) {
  const { isOnline } = app.network
  for (const page of app.pages) {
    for (const { read, state } of page.screens) {
      const where = `${page.tab.name} watches ${describeRead(read)}`
      if (state.isFetching) throw new Violation('stillFetching', where)
      if (isOnline && state.error && state.isStale)
        throw new Violation('errorStays', [where, `${state.error}`])
      // Online, a live read has had every chance to fetch what it lacks.
      const isStale = !isOnline && (state.isStale || !!state.error)
      check(app, page, read, { how: 'watch', data: state.data, isStale })
    }
  }
}

/** One fetch can mend what another read would have shown wrongly, so this comes before any `get`. */
function checkPeeks(app: App, page: Page) {
  for (const read of app.reads(page)) {
    const { data, isStale } = page.cache.peek(read.target, { populate: read.populate })
    if (data !== undefined) check(app, page, read, { how: 'peek', data, isStale })
  }
}

async function checkGets(app: App, page: Page) {
  app.world.tell(`${page.tab.name} makes every read at once`)
  const reads = app.reads(page)
  const getting = reads.map(({ target, populate }) => page.cache.get(target, { populate }))
  const results = await app.world.scheduler.finish('get', Promise.allSettled(getting))
  const { isOnline } = app.network
  throwViolations(app)
  for (const [at, result] of results.entries()) {
    if (result.status === 'rejected' && isOnline) {
      throw new Violation('getRejects', [describeRead(reads[at]), `${result.reason}`])
    }
    const data = result.status === 'fulfilled' ? result.value : undefined
    check(app, page, reads[at], { how: 'get', data, isStale: !isOnline })
  }
}

export async function checkAtRest(app: App, { withGets }: { withGets: boolean }) {
  const { world } = app
  world.tell('all comes to rest')
  await settle(app)
  checkOutboxes(app)
  if (app.network.isOnline) checkBackend(app.model)
  checkScreens(app)
  for (const page of app.pages) checkPeeks(app, page)
  if (!withGets) return
  world.hasFaults = false
  for (const page of app.pages) await checkGets(app, page)
  await settle(app)
  world.hasFaults = true
}

/** After `invalidate()`, no read has an excuse for missing what a colleague has done. */
export async function checkRefreshed(app: App) {
  const { world, model, pages } = app
  world.hasFaults = false
  world.tell('every tab invalidates everything')
  for (const { cache } of pages) cache.invalidate()
  await settle(app)
  model.isRefreshed = true
  checkScreens(app)
  await checkGets(app, world.random.pick(pages))
}
