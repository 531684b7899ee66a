// What the app reads, and what befalls the device and the backend.
import type { App, Page } from './app'
import { FIELDS } from './entity'
import { describeRead, listReads } from './reads'
import { checkAtRest } from './rest'

const MAX_SCREENS = 4

const event = (weight: number | false, run: (page: Page) => unknown) => ({
  weight: weight || 0,
  run,
})

function pickRead(app: App, page: Page) {
  const { random } = app.world
  return random.pick(random.chance(0.35) ? listReads(app.model) : app.reads(page))
}

export function watchSomething(app: App, page: Page) {
  const read = pickRead(app, page)
  const [oldest] = page.screens
  if (page.screens.size === MAX_SCREENS) oldest.stop()
  app.world.tell(`${page.tab.name} watches ${describeRead(read)}`)
  app.watch(page, read)
}

export function eventsOf(app: App) {
  const { world, mix, model, network } = app
  const { random } = world

  function get(page: Page) {
    const { tab, cache } = page
    const read = pickRead(app, page)
    const callBackend = random.chance(0.5) ? cache.FORCE_BACKEND_CALL : undefined
    world.tell(`${tab.name} ${callBackend ? 'refetches' : 'gets'} ${describeRead(read)}`)
    void tab.track(read.name, cache.get(read.target, { callBackend, populate: read.populate }))
  }

  function invalidate(page: Page) {
    const read = random.chance(0.3) ? undefined : pickRead(app, page)
    world.tell(`${page.tab.name} invalidates ${read ? describeRead(read) : 'everything'}`)
    page.cache.invalidate(read?.target)
  }

  function sweep({ tab, cache }: Page) {
    world.tell(`${tab.name} deletes what has expired`)
    app.sweptAt = model.now()
    cache.deleteExpiredElems()
  }

  function compact({ tab, cache }: Page) {
    world.tell(`${tab.name} compacts`)
    void tab.track('compact', cache.compact())
  }

  function fillStore({ tab, cache }: Page) {
    world.tell(`${tab.name} puts a large report`)
    cache.put(`reports/${random.below(100)}`, { text: '_'.repeat(12_000) }, { ttl: 7_200_000 })
  }

  function colleagueActs() {
    // Nobody else knows of a new entity before its maker does.
    const known = model
      .rows(random.pick(['issues', 'issues', 'comments']))
      .filter((entity) => app.pages.every((page) => app.knowsId(page, entity)))
    const entity = random.pick(random.chance(0.5) ? known.slice(0, 1) : known)
    if (!entity) return
    if (random.chance(0.15)) {
      const sibling = model.seed(entity.collection, true, entity.parent)
      sibling.wasMoved = true
      return world.tell(`a colleague creates ${JSON.stringify(sibling.row())}`)
    }
    const fields = random.chance(0.15)
      ? { exists: false }
      : model.values([random.pick(FIELDS)], random.chance(0.5))
    entity.set(fields)
    entity.wasMoved ||= 'exists' in fields || 'status' in fields
    world.tell(`a colleague changes ${entity.name}: ${JSON.stringify(fields)}`)
  }

  async function restart(page: Page) {
    await app.end(page, random.chance(0.3))
    app.open()
    if (random.chance(0.7)) watchSomething(app, app.pages.at(-1))
  }

  async function upgrade() {
    for (const page of app.pages) await app.end(page, random.chance(0.5))
    world.tell(`the app's version is now ${++app.version}`)
    while (app.pages.length < mix.tabs) app.open()
  }

  return [
    event(14, get),
    event(7, (page) => watchSomething(app, page)),
    event(3, invalidate),
    event(2, compact),
    event(mix.sweeps && 4, sweep),
    event(mix.maxBytes && 10, fillStore),
    event(mix.colleagues && 9, colleagueActs),
    event(mix.offline && 7, () => app.setOnline(!network.isOnline)),
    event(mix.restarts && 5, restart),
    event(mix.upgrade && 3, upgrade),
    event(2, () => checkAtRest(app, { withGets: random.chance(0.3) })),
  ]
}
