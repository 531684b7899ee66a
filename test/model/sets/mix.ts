import type { Random } from '../../support/simulation/random'

export const MAX_STEPS = 30
export const OVERLAP_MS = 4000
/** With the rounding of a stamp, a commit is still within the overlap. */
export const MAX_COMMIT_MS = 2500
export const MAX_ANSWER_MS = 400
const HOUR = 3_600_000

export type Mix = ReturnType<typeof drawMix>

function drawMix({ chance, pick, below }: Random) {
  const density = pick([0.2, 0.4, 0.7])
  const some = (share = 1) => chance(density * share)
  return {
    steps: 6 + below(MAX_STEPS - 5),
    tabs: pick([1, 1, 2, 3]),
    // The app
    ttl: pick([HOUR, 1500, 1500]),
    writes: some(1.3),
    otherReads: some(),
    lazy: some(),
    maxBytes: some(0.4) && 30_000,
    // The backend
    rows: pick([0, 4, 7, 10]),
    textIds: chance(0.3),
    paging: pick(['offset', 'offset', 'offset without total', 'cursor']),
    order: pick(['id', '-id', 'updatedAt', '-updatedAt']),
    resolution: pick([1, 1, 1000]),
    excludesSince: chance(0.3),
    imported: some(),
    lateCommits: some(),
    deletes: pick(['soft', 'hard']),
    emptyAnswers: some(0.6),
    editsWhilePaging: some(1.3),
    pushes: some() && pick(['all', 'some']),
    // The surroundings
    clockOffset: pick([0, 0, 0, 26 * HOUR, -26 * HOUR, 3000]),
    offline: some(),
    sweeps: some(0.6),
    restarts: some(1.3),
    locks: chance(0.5),
    messages: chance(0.7),
  }
}

/** `MIX='{"tabs":1,"pushes":false}'` fixes those options for every seed. */
export const pickMix = (random: Random): Mix => ({
  ...drawMix(random),
  ...JSON.parse(process.env.MIX ?? '{}'),
})
