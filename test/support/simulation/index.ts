// Three tabs on one store, under options, faults and bad timing that all come from one seed.
import { actionsOf, FOR_EVER } from './actions'
import { checkAgreement } from './agreement'
import { App } from './app'
import { checkBounds, checkBudget } from './bounds'
import { checkMemories, checkRecords, checkStops, checkWrites } from './checks'
import { eventsOf } from './events'
import { describeMix, MAX_STEPS, pickMix } from './mix'
import { randomFrom } from './random'
import type { Outcome } from './runner'
import { microtasks, takeOverTime } from './scheduler'
import { closeAll, rest } from './settle'
import { takeOverPage } from './tabs'
import { createWorld } from './world'

const TABS = 3

export interface Variation {
  /** May change each journal record on its way to the store. */
  tamper?: (record) => unknown
  /** The steps to leave out. */
  skipped?: number[]
}

export async function simulate(
  seed: number,
  { tamper, skipped = [] }: Variation = {},
): Promise<Outcome> {
  const random = randomFrom(seed)
  const mix = pickMix(random)
  const world = createWorld(random, takeOverTime(), mix, tamper)
  const restorePage = takeOverPage(world)
  const app = new App(world, mix)
  const { story } = world
  world.tell(describeMix(mix))
  try {
    if (mix.storedData) await storeData(app)
    await play(app, skipped)
    return { seed, story, checkedWrites: await judge(app) }
  } catch (failure) {
    return { seed, story, checkedWrites: 0, failure }
  } finally {
    for (const tab of world.tabs) tab.kill()
    await world.scheduler.restore()
    restorePage()
  }
}

/** Leaves a ref and a string on disk, which a tab can write into before it has loaded them. */
async function storeData(app: App) {
  const { world } = app
  world.hasFaults = false
  const tab = app.open()
  app.motto = app.history.write(tab, 'kept')
  tab.cache
    .put('motto', app.motto, FOR_EVER)
    .put('box', {}, FOR_EVER)
    .put('shortcut', { $refPath: 'box' }, FOR_EVER)
  await world.scheduler.finish('flush', app.flush(tab))
  tab.kill()
  world.hasFaults = true
}

async function play(app: App, skipped: number[]) {
  const { world, mix } = app
  const { random, scheduler } = world
  const choices = [...actionsOf(app), ...eventsOf(app)]
  while (world.tabs.length < TABS) app.open()

  for (let step = 0; step < mix.steps; step++) {
    if (skipped.includes(step)) continue
    random.restartAt(step)
    scheduler.tick()
    const episode = random.weighted(choices).run(random.pick(world.tabs))
    if (episode instanceof Promise) await episode
    world.clock.advance(random.below(10))
    if (random.chance(0.5)) await microtasks(random.below(60))
    else await scheduler.advance(random.chance(0.05) ? 1500 : random.below(40))
  }
}

async function judge(app: App) {
  const { world } = app
  world.random.restartAt(MAX_STEPS)
  await app.settle()
  checkMemories(app)
  checkStops(app)
  checkBudget(app)

  // It has no budget, so that it judges the disk as the others have left it.
  const fresh = app.open(app.latest, { hydrate: 'eager', maxBytes: undefined })
  await rest(world)
  checkStops(app)
  const checkedWrites = checkWrites(app, fresh.cache.getCacheData())
  checkRecords(app)
  await checkAgreement(app, fresh)
  await rest(world)
  checkMemories(app)
  await checkBounds(app, fresh)
  await closeAll(world)
  return checkedWrites
}
