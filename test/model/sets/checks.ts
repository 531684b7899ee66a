// When all is quiet, each set equals the backend's rows, and each view a plain filter and sort.
import { expectNone, expectSame, Violation } from '../../support/simulation/violation'
import type { Row } from './backend'
import type { Device, Page } from './device'
import { OVERLAP_MS } from './mix'
import { type SetRead, viewsOf } from './reads'

export function throwViolations({ world }: Device) {
  if (world.violations.length > 0) throw world.violations[0]
}

export async function settle(device: Device) {
  await device.world.scheduler.rest()
  throwViolations(device)
  for (const { tab, outbox } of device.pages) {
    expectNone('hanging', [...tab.pending])
    expectNone('stillPending', [...outbox.state.pending])
  }
}

/** A live view has followed each change, and so equals one that is computed now. */
export async function checkViews({ world }: Device, { tab, cache, screens }: Page) {
  await world.scheduler.advance(0)
  for (const { read, state } of screens) {
    if (!('set' in read) || !state?.data) continue
    const rows = cache.peek<any>(read.set.target).data?.items ?? []
    // Twins tie in every order.
    if (new Set(rows.map(({ name }) => name)).size < rows.length) continue
    const { items, total } = state.data
    expectSame('viewDiffers', `${tab.name} ${read.name}`, { items, total }, read.select(rows))
  }
}

/** Refreshes each set as an app does, without asking for a full listing. */
export async function refresh(device: Device, sets: SetRead[]) {
  const { scheduler, random, tell } = device.world
  const { tab, cache } = random.pick(device.pages)
  for (const { name, target } of sets) {
    tell(`${tab.name} refreshes ${name}`)
    cache.invalidate(target)
    await scheduler.finish('get', cache.get(target))
  }
  await settle(device)
}

export async function listAgain(device: Device, sets: SetRead[]) {
  const { scheduler, random, tell } = device.world
  const { tab, cache } = random.pick(device.pages)
  for (const { name, target } of sets) {
    tell(`${tab.name} refetches ${name}`)
    await scheduler.finish('get', cache.get(target, { callBackend: cache.FORCE_BACKEND_CALL }))
  }
  await settle(device)
}

/** @param isListed Everything was listed again, which alone shows what has left without a trace. */
export async function checkSets(device: Device, sets: SetRead[], isListed: boolean) {
  const { backend, mix, world } = device
  const byName = (rows: Row[]) => [...rows].sort((one, other) => (one.name < other.name ? -1 : 1))
  for (const page of device.pages) {
    const { tab, cache } = page
    const read = (target) =>
      world.scheduler.finish(
        'get',
        cache.get<any>(target, { callBackend: cache.DO_NOT_CALL_BACKEND }),
      )
    // A peek gives nothing until the disk has been read.
    await read('issues').catch(() => {})
    for (const set of sets) {
      const where = `${tab.name} ${set.name}`
      const { data } = cache.peek<any>(set.target)
      if (!data?.isComplete) throw new Violation('incomplete', [where, data])
      // sync.md, "Limits": with a wrong clock, such a swap can hide a row until the next full listing.
      const isBlind = backend.hasSwappedRow && mix.paging !== 'cursor' && !!mix.clockOffset
      const maySkip = ({ id, name }: Row) =>
        isBlind &&
        !isListed &&
        !backend.touched.has(name) &&
        !data.items.some((row) => row.id === id)
      const expected = backend.rows.filter((row) => set.has(row) && !maySkip(row))
      // sync.md: a hard delete, or a row that `changes` no longer lists, shows at the next full listing.
      const mayLinger = ({ id }: Row) =>
        !isListed &&
        !!set.target.changes &&
        !expected.some((row) => row.id === id) &&
        (!set.hearsOfLeavers ||
          (mix.deletes === 'hard' && !backend.rows.some((row) => row.id === id)))
      const shown = data.items.filter((row) => !mayLinger(row))
      const reason = isListed ? 'setDiffersAfterListing' : 'changeMissed'
      const differing = (rows: Row[], others: Row[]) =>
        byName(rows.filter((row) => !others.some((other) => isSame(row, other))))
      expectSame(reason, where, differing(shown, expected), differing(expected, shown))
      expectSame('doubled', where, shown.length, expected.length)
      for (const { name, target, select } of viewsOf(set)) {
        const { items, total } = cache.peek<any>(target).data
        expectSame('viewDiffers', `${tab.name} ${name}`, { items, total }, select(data.items))
      }
    }
    await checkViews(device, page)
  }
}

const isSame = (one: Row, other: Row) =>
  ['id', 'name', 'owner', 'status', 'priority'].every((field) => one[field] === other[field])

/** Once the overlap has passed and the checkpoint has settled, a refresh is one request with no rows. */
export async function checkQuiet(device: Device, sets: SetRead[]) {
  // Without a row there is no time to ask from.
  const dated = sets.filter(({ target, has }) => target.changes && device.backend.rows.some(has))
  for (let round = 0; round < 4; round++) {
    await device.world.scheduler.advance(OVERLAP_MS + 2000)
    device.listings.length = 0
    await refresh(device, dated)
  }
  const costly = device.listings.filter(({ since, rows }) => since === undefined || rows > 0)
  if (dated.length === sets.length) expectNone('quietCosts', costly)
}
