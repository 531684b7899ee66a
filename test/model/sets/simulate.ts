// Synced sets and their views in one to three tabs, against a backend that is edited meanwhile.
import { provideLocks } from '../../support/outbox-simulation/locks'
import { randomFrom } from '../../support/simulation/random'
import type { Outcome } from '../../support/simulation/runner'
import { takeOverTime } from '../../support/simulation/scheduler'
import { takeOverPage } from '../../support/simulation/tabs'
import { createWorld } from '../../support/simulation/world'
import { describeMix } from '../mix'
import { seedIds } from '../seeded-ids'
import { SOUND_STORAGE } from '../slow-store'
import { checkQuiet, checkSets, listAgain, refresh, settle, throwViolations } from './checks'
import { Device } from './device'
import { colleagueActs, eventsOf, watchSomething } from './events'
import { MAX_STEPS, pickMix } from './mix'
import { type SetRead, SETS } from './reads'

export interface Variation {
  /** Changes each set that the app reads. */
  vary?: (set: SetRead) => SetRead
  /** The steps to leave out. */
  skipped?: number[]
}

export async function simulate(
  seed: number,
  { vary = (set) => set, skipped = [] }: Variation = {},
): Promise<Outcome> {
  const random = randomFrom(seed)
  const mix = pickMix(random)
  const sets = [...new Set([random.pick(SETS), random.pick(SETS)].slice(random.below(2)))].map(vary)
  const world = createWorld(random, takeOverTime(), { ...SOUND_STORAGE, messages: mix.messages })
  const restorers = [takeOverPage(world), provideLocks(mix.locks), seedIds(seed)]
  const device = new Device(world, mix)
  world.tell(describeMix(mix))
  try {
    await play(device, sets, skipped)
    await judge(device, sets)
    return { seed, story: world.story, checkedWrites: device.backend.touched.size }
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

async function play(device: Device, sets: SetRead[], skipped: number[]) {
  const { world, mix } = device
  const { random, scheduler } = world
  const choices = eventsOf(device, sets)
  while (device.pages.length < mix.tabs) device.open()
  if (mix.editsWhilePaging) device.betweenPages = () => random.chance(0.3) && colleagueActs(device)

  for (let step = 0; step < mix.steps; step++) {
    if (skipped.includes(step)) continue
    random.restartAt(step)
    scheduler.tick()
    const page = random.pick(device.pages)
    const pauseMs = random.below(random.pick([1, 30, 150, 150, 800, 800, 6000]))
    if (step === 0) watchSomething(device, page, sets)
    else await random.weighted(choices).run(page)
    await scheduler.advance(pauseMs)
    throwViolations(device)
  }
}

async function judge(device: Device, sets: SetRead[]) {
  const { random, tell } = device.world
  random.restartAt(MAX_STEPS)
  tell('all comes to rest')
  device.betweenPages = () => {}
  device.setOnline(true)
  await settle(device)
  for (let run = 0; run < 2; run++) await refresh(device, sets)
  if (random.chance(0.4)) {
    // A new tab has only the disk to go by.
    device.kill(device.pages[0])
    device.open()
  }
  await checkSets(device, sets, false)
  if (random.chance(0.3)) await checkQuiet(device, sets)
  await listAgain(device, sets)
  await checkSets(device, sets, true)
}
