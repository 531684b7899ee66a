import type { Random } from '../support/simulation/random'

export const MAX_STEPS = 25
/** Within this time, what one tab has done is on disk and known to the others. */
export const HEARING_MS = 300
export const MAX_ANSWER_MS = 400

export type Mix = ReturnType<typeof drawMix>

function drawMix({ chance, pick, below }: Random) {
  const density = pick([0.2, 0.4, 0.7])
  const some = (share = 1) => chance(density * share)
  return {
    steps: 6 + below(MAX_STEPS - 5),
    tabs: pick([1, 1, 2, 2, 3]),
    // The app
    ttl: pick([3_600_000, 3_600_000, 1500, Infinity]),
    nested: some(),
    bothPaths: some(),
    labels: some(0.6),
    drafts: some(),
    putsOnNew: some(0.4),
    summaries: some(),
    unpersisted: some(0.4) && pick(['issues', 'comments']),
    maxBytes: some(0.4) && 30_000,
    lazy: some(),
    upgrade: some(0.5) && pick(['migrate', 'drop']),
    ownIds: some() && pick(['kept', 'kept', 'replaced']),
    // The backend
    textIds: chance(0.3),
    answers: pick(['full', 'full', 'empty', 'short']),
    ignoresKeys: chance(0.4),
    refusals: some(1.3),
    colleagues: some(),
    // The surroundings
    offline: some(1.3),
    lostAnswers: some(),
    discards: some(),
    sweeps: some(0.6),
    restarts: some(),
    locks: chance(0.5),
    messages: chance(0.7),
  }
}

/** `MIX='{"tabs":1,"nested":false}'` fixes those options for every seed. */
export const pickMix = (random: Random): Mix => ({
  ...drawMix(random),
  ...JSON.parse(process.env.MIX ?? '{}'),
})

export const describeMix = (mix: object) =>
  Object.entries(mix)
    .filter(([, value]) => value)
    .map(([name, value]) => (value === true ? name : `${name}: ${value}`))
    .join(', ')
