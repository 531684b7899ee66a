import type { Tab, Watcher } from './tabs'
import { expectNone, expectSame, textOf, Violation } from './violation'
import type { World } from './world'

/** A flush tells once of a write that will never be saved. The next has no such excuse. */
const TOLD_ONCE = ['UNSTORABLE_VALUE', 'CHANGE_SKIPPED']

/** Expiry alone makes no new state, so a watcher may show what `peek` did at any time since its last. */
function peekSince(
  { clock }: World,
  cache: Tab['cache'],
  { path, options, state, toldAt }: Watcher,
) {
  const now = clock.now()
  let peeked = cache.peek(path, options)
  while (textOf(peeked) !== textOf(state) && clock.now() > toldAt) {
    clock.advance(-1)
    peeked = cache.peek(path, options)
  }
  clock.advance(now - clock.now())
  return peeked
}

/** Waits until nothing runs any more, and checks what must hold whenever that is so. */
export async function rest(world: World) {
  await world.scheduler.rest()
  if (world.violations.length > 0) throw world.violations[0]
  for (const { name, cache, pending, watchers } of world.tabs) {
    expectNone('hanging', [...pending])
    for (const watcher of watchers) {
      const { path, state } = watcher
      expectSame('watcherDiffers', `${name} ${path}`, state, peekSince(world, cache, watcher))
      expectSame('watcherStillFetching', `${name} ${path}`, state?.isFetching, false)
    }
  }
}

/** Ends the faults, lets every tab save, and makes up for the news that a fault kept from it. */
export async function settle(
  world: World,
  flush: (tab: Tab) => Promise<unknown> = (tab) => tab.cache.flush(),
) {
  const { conditions, scheduler } = world
  world.tell('the faults end')
  world.hasFaults = false
  world.disk.quota = Infinity
  await rest(world)

  for (const tab of world.tabs) {
    for (let tries = 0; !tab.isStopped; tries++) {
      const error: any = await scheduler.finish(
        `${tab.name} flush`,
        flush(tab).catch((error) => error),
      )
      if (!error || tab.isStopped) break
      if (tries === TOLD_ONCE.length || !TOLD_ONCE.includes(error.code)) {
        throw new Violation('cannotSave', [tab.name, error.message])
      }
    }
  }
  await rest(world)

  for (const tab of world.tabs) {
    if (tab.errorCodes.has('CORRUPT_RECORD')) tab.dispatch('pageshow')
    if (conditions.lostAnnouncements) for (const hear of [...tab.listeners]) hear()
  }
  await rest(world)
}

/** Closes every tab, after which no cache may hold anything. */
export async function closeAll(world: World) {
  await world.scheduler.finish('close', Promise.all(world.tabs.map(({ cache }) => cache.close())))
  await world.scheduler.rest()
  for (const { name, connections, listeners, pageListeners } of world.tabs) {
    const held = [connections.size, listeners.size, pageListeners.size]
    expectSame('heldAfterClose', `${name}: connections, channels, page listeners`, held, [0, 0, 0])
  }
}
