/** When a value was written and when it expires, in ms since the epoch. Immutable, so shared. */
export interface Stamp {
  readonly at: number
  readonly expiry: number
}

/** Clocks are corrected by seconds all the time; only a longer step back makes data suspect. */
const CLOCK_TOLERANCE_MS = 60_000

export function isExpired({ at, expiry }: Stamp, now: number): boolean {
  return now > expiry || expiry <= at || (at > now + CLOCK_TOLERANCE_MS && expiry !== Infinity)
}

/** The stamp that lasts longer. The result does not depend on the order of the arguments. */
export function later(one: Stamp | undefined, other: Stamp): Stamp {
  if (!one) return other
  return (one.expiry === other.expiry ? one.at > other.at : one.expiry > other.expiry) ? one : other
}

export const LONG_EXPIRED: Stamp = { at: 0, expiry: 0 }
export const FOR_EVER: Stamp = { at: 0, expiry: Infinity }
