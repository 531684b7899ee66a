import type { Random } from '../simulation/random'

export const MAX_STEPS = 24
export const FETCH_TIMEOUT_MS = 4000

export type Mix = ReturnType<typeof pickMix>

/** Each seed has only some of the faults, so that none hides the others. */
export function pickMix({ chance, below }: Random) {
  return {
    steps: 6 + below(MAX_STEPS - 6),
    locks: chance(0.5),
    lazy: chance(0.3),
    messages: chance(0.7),
    bareAnswers: chance(0.2),
    lostRequests: chance(0.5),
    lostAnswers: chance(0.5),
    refusals: chance(0.5),
    denials: chance(0.3),
    discards: chance(0.3),
    freezes: chance(0.3),
    restarts: chance(0.5),
    clears: chance(0.2),
    compactions: chance(0.3),
    failingCalls: chance(0.25),
    passingReadErrors: chance(0.15),
    lastingReadErrors: chance(0.15),
    fullDisk: chance(0.15),
    slowOpens: chance(0.15),
    lostAnnouncements: chance(0.25),
  }
}

export const describeMix = (mix: Mix) =>
  Object.keys(mix)
    .filter((name) => mix[name] === true)
    .join(', ')
