import { guardAgainstSpins } from './spin-guard'
import { Violation } from './violation'

const START_MS = 1_700_000_000_000
/** Whatever still sets timers after this many, or after this long, would do so for ever. */
const MAX_TIMERS = 10_000
const MAX_WAIT_MS = 600_000

export type Scheduler = ReturnType<typeof takeOverTime>

export async function microtasks(count: number) {
  while (count-- > 0) await null
}

/** Replaces `setTimeout` and `Date.now` until `restore` is called. Time moves only when told to. */
export function takeOverTime() {
  const real = { setTimeout, clearTimeout }
  const realNow = Date.now
  const nextTask = setImmediate
  const guard = guardAgainstSpins()
  const timers = new Set<{ at: number; delay: number; callback: () => void }>()
  let now = 0

  function after(delay: number, callback: () => void) {
    const timer = { at: now + delay, delay, callback }
    timers.add(timer)
    return timer
  }
  Date.now = () => START_MS + now
  Object.assign(globalThis, {
    setTimeout: (callback, delay = 0) => after(delay, callback),
    clearTimeout: (timer) => timers.delete(timer),
  })

  const drain = () =>
    new Promise<void>((resolve, reject) =>
      nextTask(() => (guard.endTask() ? reject(new Violation('spins', { now })) : resolve())),
    )

  /** Runs timers in order, and says whether it ran out of those that are due by `end`. */
  async function run(end: number, isDone = () => false) {
    await drain()
    for (let count = 0; count < MAX_TIMERS && !isDone(); count++) {
      let first
      for (const timer of timers) if (!first || timer.at < first.at) first = timer
      if (!first || first.at > end) return true
      timers.delete(first)
      now = Math.max(now, first.at)
      first.callback()
      await drain()
    }
    return false
  }

  return {
    after,
    now: () => now,
    sleep: (delay: number) => new Promise<void>((resolve) => after(delay, resolve)),
    /** Moves the clock on within a task, so that two events never share a millisecond. */
    tick: () => void now++,
    async advance(duration: number) {
      const end = now + duration
      await run(end)
      now = Math.max(now, end)
    },
    /** Runs until nothing is left to run, which has to happen. */
    async rest() {
      await run(now + MAX_WAIT_MS)
      const delays = [...timers].map(({ delay }) => delay)
      if (delays.length > 0) throw new Violation('neverQuiet', { delays })
    },
    /** Runs until the promise has settled, which has to happen. */
    async finish<Value>(what: string, promise: Promise<Value>) {
      let isSettled = false
      const note = () => (isSettled = true)
      promise.then(note, note)
      await run(now + MAX_WAIT_MS, () => isSettled)
      if (!isSettled) throw new Violation('hanging', what)
      return promise
    },
    /** Lets what is under way end first, since the guard is all that could stop it. */
    async restore() {
      await drain().catch(() => {})
      guard.remove()
      Date.now = realNow
      Object.assign(globalThis, real)
    },
  }
}
