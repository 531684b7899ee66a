// Three tabs with outboxes on one store and one backend, under faults that all come from one seed.
import { randomFrom } from '../simulation/random'
import type { Outcome } from '../simulation/runner'
import { microtasks, takeOverTime } from '../simulation/scheduler'
import { closeAll } from '../simulation/settle'
import { takeOverPage } from '../simulation/tabs'
import { createWorld } from '../simulation/world'
import { actionsOf } from './actions'
import { App } from './app'
import { checkAtRest, checkReads } from './checks'
import { eventsOf } from './events'
import { provideLocks } from './locks'
import { describeMix, MAX_STEPS, pickMix } from './mix'

const TABS = 3

export interface Variation {
  outboxOptions?: object
  /** The steps to leave out. */
  skipped?: number[]
}

export async function simulate(
  seed: number,
  { outboxOptions, skipped = [] }: Variation = {},
): Promise<Outcome> {
  const random = randomFrom(seed)
  const mix = pickMix(random)
  const world = createWorld(random, takeOverTime(), mix)
  const restorers = [takeOverPage(world), provideLocks(mix.locks)]
  const app = new App(world, mix, outboxOptions)
  const { story } = world
  world.tell(describeMix(mix))
  try {
    await play(app, skipped)
    return { seed, story, checkedWrites: await judge(app) }
  } catch (failure) {
    return { seed, story, checkedWrites: 0, failure }
  } finally {
    for (const tab of world.tabs) tab.kill()
    await world.scheduler.restore()
    for (const restore of restorers) restore()
  }
}

async function play(app: App, skipped: number[]) {
  const { world, mix } = app
  const { random, scheduler } = world
  const choices = [...actionsOf(app), ...eventsOf(app)]
  while (app.pages.length < TABS) app.open()
  const [{ tab, cache }] = app.pages
  void tab.track('get issues', cache.get('issues'))
  await scheduler.advance(random.pick([0, 700]))

  for (let step = 0; step < mix.steps; step++) {
    if (skipped.includes(step)) continue
    random.restartAt(step)
    scheduler.tick()
    const page = random.pick(app.pages.filter(({ isFrozen }) => !isFrozen))
    const episode = random.weighted(choices).run(page)
    if (episode instanceof Promise) await episode
    if (random.chance(0.3)) await microtasks(random.below(60))
    else await scheduler.advance(random.chance(0.07) ? 2000 : random.below(80))
    if (world.violations.length > 0) throw world.violations[0]
    checkReads(random.pick(app.pages))
  }
}

async function judge(app: App) {
  const { world } = app
  world.random.restartAt(MAX_STEPS)
  await app.settle()
  checkAtRest(app)
  // A new page judges the disk as the others have left it.
  app.open()
  await world.scheduler.finish('load', Promise.all(app.pages.map((page) => page.load())))
  await world.scheduler.rest()
  if (world.violations.length > 0) throw world.violations[0]
  const checkedWrites = checkAtRest(app)
  await closeAll(world)
  return checkedWrites
}
