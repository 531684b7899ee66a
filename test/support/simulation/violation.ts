/** A broken guarantee. Seeds are grouped by its `reason`. */
export class Violation extends Error {
  constructor(
    readonly reason: string,
    detail: unknown,
  ) {
    super(`${reason}: ${textOf(detail).slice(0, 600)}`)
  }
}

/** JSON in which the order of keys does not matter, and long filler is left out. */
export function textOf(value: unknown): string {
  const text = JSON.stringify(value, (_, each) => {
    if (each === Infinity) return 'Infinity'
    if (!each || typeof each !== 'object' || Array.isArray(each)) return each
    return Object.fromEntries(Object.entries(each).sort(([one], [other]) => (one < other ? -1 : 1)))
  })
  return String(text).replace(/_{20,}/g, (filler) => `(${filler.length} more)`)
}

export function expectNone(reason: string, found: unknown[]) {
  if (found.length > 0) throw new Violation(reason, found)
}

export function expectSame(reason: string, where: string, actual: unknown, expected: unknown) {
  if (textOf(actual) !== textOf(expected)) throw new Violation(reason, [where, actual, expected])
}

export function expectAtMost(reason: string, actual: number, limit: number) {
  if (actual > limit) throw new Violation(reason, { actual, limit })
}
