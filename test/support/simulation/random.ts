export type Random = ReturnType<typeof randomFrom>

/** The same seed gives the same choices. */
export function randomFrom(seed: number) {
  let state = 1
  const next = () => (state = (state * 48271) % 2147483647) / 2147483647
  const below = (limit: number) => Math.floor(next() * limit)
  /** Makes the choices from here on independent of how many were made before. */
  function restartAt(place: number) {
    let hash = Math.imul(seed, 2654435761) ^ Math.imul(place + 1, 1597334677)
    for (const shift of [15, 13]) hash = Math.imul(hash ^ (hash >>> shift), 2246822519)
    state = ((hash >>> 0) % 2147483646) + 1
  }
  restartAt(-1)
  return {
    restartAt,
    below,
    chance: (odds: number) => next() < odds,
    pick: <Item>(items: readonly Item[]) => items[below(items.length)],
    weighted<Item extends { weight: number }>(items: readonly Item[]) {
      let left = next() * items.reduce((sum, { weight }) => sum + weight, 0)
      return items.find(({ weight }) => (left -= weight) < 0)
    },
  }
}
