/** A clock that moves only when told to. Pass its `now` as the cache's `now` option. */
export interface ManualClock {
  readonly now: () => number
  /** Moves the clock by `ms`, which may be negative. */
  readonly advance: (ms: number) => void
  readonly set: (timeMs: number) => void
}

/** @param startMs The time at which it begins. Default: 2020-01-01, 00:00 UTC. */
export function manualClock(startMs: number = Date.UTC(2020, 0, 1)): ManualClock {
  let time = startMs
  return {
    now: () => time,
    advance: (ms) => void (time += ms),
    set: (timeMs) => void (time = timeMs),
  }
}
