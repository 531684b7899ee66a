import type { Random } from './random'

export const MAX_STEPS = 80

export type Mix = ReturnType<typeof pickMix>

/** The options and the kinds of event that one seed has. Few have many, so failures stay legible. */
export function pickMix(random: Random) {
  const density = random.pick([0.15, 0.35, 0.6])
  const some = (share = 1) => random.chance(density * share)
  return {
    steps: random.pick([12, 30, 60, MAX_STEPS]),
    failingCalls: random.chance(0.5),
    lostAnnouncements: random.chance(0.5),
    messages: random.chance(0.5),
    crashes: random.chance(0.7),
    clears: random.chance(0.5),
    storedData: random.chance(0.5),
    lazy: some(1.5),
    watchers: some(1.5),
    slowOpens: some(),
    fullDisk: some(),
    passingReadErrors: some(),
    lastingReadErrors: some() && random.pick(['until the faults end', 'for ever'] as const),
    unsavable: some(),
    persistFalse: some(),
    persistFunction: some(),
    manyKeys: some(0.7),
    maxBytes: some() && 20_000,
    rewrites: some(0.1),
    upgrade: some(1.2) && random.pick(['migrate', 'drop', 'idAttr', 'idAttr alone'] as const),
    erase: random.chance(0.4),
    memo: random.chance(0.4),
    steadyBackend: random.chance(0.4),
  }
}

export function describeMix(mix: Mix) {
  return Object.entries(mix)
    .filter(([, value]) => value)
    .map(([name, value]) => (value === true ? name : `${name}: ${value}`))
    .join(', ')
}
