import type { Random } from '../../support/simulation/random'

export const MAX_STEPS = 25
export const MAX_READING_MS = 80

export type Mix = ReturnType<typeof drawMix>

function drawMix({ chance, pick, below }: Random) {
  const actions = chance(0.6)
  const emptyAnswers = chance(0.3)
  const versions = chance(0.6) && pick(['counter', 'counter', 'token'])
  // A token does not tell how many edits it is ahead, so only an update's own answer vouches for it.
  const hidesColleagues = versions === 'token' && (actions || emptyAnswers)
  return {
    steps: 6 + below(MAX_STEPS - 5),
    tabs: pick([1, 1, 2, 3]),
    // The app
    actions,
    show: chance(0.6),
    files: chance(0.6),
    coalesce: chance(0.5),
    versions,
    forms: chance(0.3),
    keyOf: chance(0.7),
    lazy: chance(0.4),
    // The backend
    emptyAnswers,
    refusals: chance(0.3),
    colleagues: chance(0.6) && !hidesColleagues,
    // The surroundings
    offline: chance(0.6),
    lostAnswers: chance(0.3),
    kills: chance(0.5),
    locks: chance(0.5),
    messages: chance(0.7),
  }
}

/** `MIX='{"tabs":1,"files":true}'` fixes those options for every seed. */
export const pickMix = (random: Random): Mix => ({
  ...drawMix(random),
  ...JSON.parse(process.env.MIX ?? '{}'),
})
