// What the user, the colleagues and the surroundings do.
import { checkViews } from './checks'
import type { Device, Page } from './device'
import { OTHER_READS, type SetRead, viewsOf } from './reads'
import { Screen } from './screen'

const MAX_SCREENS = 3

const event = (weight: number | false, run: (page: Page) => unknown) => ({
  weight: weight || 0,
  run,
})

export function watchSomething(device: Device, page: Page, sets: SetRead[]) {
  const { random } = device.world
  const set = random.pick(sets)
  const [oldest] = page.screens
  if (page.screens.size === MAX_SCREENS) oldest.stop()
  new Screen(device, page, random.pick([set, random.pick(viewsOf(set))]))
}

export function colleagueActs({ world: { random }, backend, mix }: Device) {
  const isLate = mix.lateCommits && random.chance(0.5)
  const row = random.pick(backend.unlocked)
  if (!row || random.chance(0.2)) backend.create(backend.someFields(), isLate)
  else if (random.chance(0.25)) backend.delete(row, isLate)
  else backend.edit(row, backend.someFields(), isLate)
}

export function eventsOf(device: Device, sets: SetRead[]) {
  const { world, mix, backend } = device
  const { random, tell } = world
  let created = 0

  function editMany() {
    const fields = { priority: random.below(4) }
    for (const row of backend.unlocked) if (random.chance(0.7)) backend.edit(row, fields)
  }

  function get({ tab, cache }: Page) {
    const { name, target } = random.pick(sets)
    const callBackend = random.chance(0.2) ? cache.FORCE_BACKEND_CALL : undefined
    tell(`${tab.name} ${callBackend ? 'refetches' : 'gets'} ${name}`)
    void tab.track(name, cache.get(target, { callBackend }))
  }

  function getOther({ tab, cache }: Page) {
    const row = random.pick(backend.rows)
    const target = random.pick([...OTHER_READS, ...(row ? [[{ issues: row.id }]] : [])])
    tell(`${tab.name} gets ${JSON.stringify(target)}`)
    void tab.track('get', cache.get(target as any))
  }

  function invalidate({ tab, cache }: Page) {
    const set = random.chance(0.3) ? undefined : random.pick(sets)
    tell(`${tab.name} invalidates ${set?.name ?? 'everything'}`)
    cache.invalidate(set?.target)
  }

  function write({ tab, cache, outbox }: Page) {
    const row = random.pick<any>(cache.peek(random.pick(sets).target).data?.items ?? [])
    const fields = backend.someFields()
    const op = !row || random.chance(0.3) ? 'create' : random.pick(['update', 'update', 'remove'])
    tell(`${tab.name} ${op}s ${op === 'create' ? '' : row.id} ${JSON.stringify(fields)}`)
    if (op === 'create') outbox.create('issues', { ...fields, name: `own ${++created}` })
    else if (op === 'update') outbox.update([{ issues: row.id }], fields)
    else outbox.remove([{ issues: row.id }])
  }

  function sweep({ tab, cache }: Page) {
    tell(`${tab.name} deletes what has expired`)
    cache.deleteExpiredElems()
  }

  function compact({ tab, cache }: Page) {
    tell(`${tab.name} compacts`)
    void tab.track('compact', cache.compact())
  }

  function fillStore({ tab, cache }: Page) {
    tell(`${tab.name} puts a large report`)
    cache.put(`reports/${random.below(100)}`, { text: '_'.repeat(12_000) }, { ttl: 7_200_000 })
  }

  function restart(page: Page) {
    device.kill(page)
    const next = device.open()
    if (random.chance(0.7)) watchSomething(device, next, sets)
  }

  return [
    event(14, () => colleagueActs(device)),
    event(mix.imported && 2, editMany),
    event(8, get),
    event(5, (page) => watchSomething(device, page, sets)),
    event(6, invalidate),
    event(2, compact),
    event(3, (page) => checkViews(device, page)),
    event(mix.otherReads && 6, getOther),
    event(mix.writes && 12, write),
    event(mix.sweeps && 4, sweep),
    event(mix.maxBytes && 8, fillStore),
    event(mix.offline && 6, () => device.setOnline(!device.isOnline)),
    event(mix.restarts && 5, restart),
  ]
}
