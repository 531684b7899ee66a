// Actions, `show`, files, `coalesce`, versions and row keys in one to three tabs.
import { provideLocks } from '../../support/outbox-simulation/locks'
import { randomFrom } from '../../support/simulation/random'
import type { Outcome } from '../../support/simulation/runner'
import { takeOverTime } from '../../support/simulation/scheduler'
import { takeOverPage } from '../../support/simulation/tabs'
import { createWorld } from '../../support/simulation/world'
import { describeMix, MAX_ANSWER_MS } from '../mix'
import { seedIds } from '../seeded-ids'
import { SOUND_STORAGE } from '../slow-store'
import type { Backend } from './backend'
import { takeOverBlobs } from './blobs'
import { checkAtRest, checkOutcomes, resolveFailed, settle, throwViolations } from './checks'
import { Device, type Tamper } from './device'
import { eventsOf } from './events'
import { MAX_STEPS, pickMix } from './mix'

export interface Variation {
  tamper?: Tamper
  /** The steps to leave out. */
  skipped?: number[]
}

export async function simulate(
  seed: number,
  { tamper, skipped = [] }: Variation = {},
): Promise<Outcome & { counts: Backend['counts'] }> {
  const random = randomFrom(seed)
  const mix = pickMix(random)
  const world = createWorld(random, takeOverTime(), { ...SOUND_STORAGE, messages: mix.messages })
  const restorers = [takeOverPage(world), provideLocks(mix.locks), seedIds(seed), takeOverBlobs()]
  const device = new Device(world, mix, tamper)
  const { counts } = device.backend
  world.tell(describeMix(mix))
  try {
    await play(device, skipped)
    await judge(device)
    return { seed, story: world.story, checkedWrites: device.wishes.length, counts }
  } catch (error) {
    const failure = world.violations[0] ?? error
    return { seed, story: [...world.story], checkedWrites: 0, failure, counts }
  } finally {
    for (const tab of world.tabs) tab.kill()
    await world.scheduler.restore()
    for (const restore of restorers) restore()
  }
}

async function play(device: Device, skipped: number[]) {
  const { world, mix } = device
  const { random, scheduler } = world
  const choices = eventsOf(device)
  while (device.pages.length < mix.tabs) device.open()
  await scheduler.advance(2 * MAX_ANSWER_MS)

  for (let step = 0; step < mix.steps; step++) {
    if (skipped.includes(step)) continue
    random.restartAt(step)
    scheduler.tick()
    const page = random.pick(device.pages)
    const pauseMs = random.below(random.pick([1, 30, 30, 150, 150, 800]))
    await random.weighted(choices).run(page)
    if (!page.tab.isDead) page.screen.check()
    await scheduler.advance(pauseMs)
    throwViolations(device)
    for (const { screen } of device.pages) screen.check()
  }
}

async function judge(device: Device) {
  const { world } = device
  world.random.restartAt(MAX_STEPS)
  world.tell('all comes to rest')
  world.hasFaults = false
  device.setOnline(true)
  await settle(device)
  checkOutcomes(device)
  // A new tab has only the disk to go by.
  if (world.random.chance(0.4)) {
    device.restart(device.pages[0])
    await settle(device)
  }
  await resolveFailed(device)
  await checkAtRest(device)
}
