// One to three tabs beside the model, under options and events that all come from one seed.
import { provideLocks } from '../support/outbox-simulation/locks'
import { randomFrom } from '../support/simulation/random'
import type { Outcome } from '../support/simulation/runner'
import { microtasks, takeOverTime } from '../support/simulation/scheduler'
import { takeOverPage } from '../support/simulation/tabs'
import { createWorld } from '../support/simulation/world'
import { App } from './app'
import { checkBackend } from './check-writes'
import { editsOf } from './edits'
import { eventsOf, watchSomething } from './events'
import { describeMix, MAX_STEPS, pickMix } from './mix'
import { checkAtRest, checkRefreshed, throwViolations } from './rest'
import { seedIds } from './seeded-ids'
import { SOUND_STORAGE } from './slow-store'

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
  const world = createWorld(random, takeOverTime(), { ...SOUND_STORAGE, messages: mix.messages })
  const restorers = [takeOverPage(world), provideLocks(mix.locks), seedIds(seed)]
  const app = new App(world, mix, outboxOptions)
  world.tell(describeMix(mix))
  try {
    await play(app, skipped)
    await judge(app)
    return { seed, story: world.story, checkedWrites: checkBackend(app.model) }
  } catch (failure) {
    return {
      seed,
      story: [...world.story],
      checkedWrites: 0,
      failure: world.violations[0] ?? failure,
    }
  } finally {
    for (const tab of world.tabs) tab.kill()
    await world.scheduler.restore()
    for (const restore of restorers) restore()
  }
}

async function play(app: App, skipped: number[]) {
  const { world, mix } = app
  const { random, scheduler } = world
  const choices = [...editsOf(app), ...eventsOf(app)]
  while (app.pages.length < mix.tabs) app.open()

  for (let step = 0; step < mix.steps; step++) {
    if (skipped.includes(step)) continue
    random.restartAt(step)
    scheduler.tick()
    const page = random.pick(app.pages)
    const pauseMs = random.below(random.pick([1, 30, 30, 150, 150, 800]))
    if (step < 2) watchSomething(app, page)
    else await random.weighted(choices).run(page)
    await (pauseMs > 0 ? scheduler.advance(pauseMs) : microtasks(random.below(60)))
    throwViolations(app)
  }
}

async function judge(app: App) {
  const { random } = app.world
  random.restartAt(MAX_STEPS)
  if (!app.network.isOnline) await checkAtRest(app, { withGets: true })
  await app.setOnline(true)
  if (random.chance(0.4)) {
    await checkAtRest(app, { withGets: false })
    // A new tab has only the disk to go by.
    await app.end(app.pages[0], true)
    app.open()
  }
  await checkAtRest(app, { withGets: true })
  if (app.mix.colleagues) await checkRefreshed(app)
}
