/** Far more than any honest task of the simulation needs. */
const MAX_AWAITS_PER_TASK = 300_000

/**
 * Ends a loop of microtasks, which no timeout could interrupt. Both `await` and `then` look up a
 * promise's `constructor`, so a getter can count them. Past the limit it disowns the promise, which
 * sends `await` through `then`, and that no longer calls anything back.
 */
export function guardAgainstSpins() {
  const { prototype } = Promise
  const { constructor, then } = Object.getOwnPropertyDescriptors(prototype)
  const original = Promise
  let count = 0

  Object.defineProperty(prototype, 'constructor', {
    configurable: true,
    get() {
      if (++count <= MAX_AWAITS_PER_TASK) return original
      prototype.then = () => new original<never>(() => {})
      return undefined
    },
  })

  return {
    /** Starts a new count, and says whether the task that has just ended was cut short. */
    endTask() {
      const hasSpun = count > MAX_AWAITS_PER_TASK
      count = 0
      if (hasSpun) Object.defineProperty(prototype, 'then', then)
      return hasSpun
    },
    remove: () => void Object.defineProperties(prototype, { constructor, then } as any),
  }
}
