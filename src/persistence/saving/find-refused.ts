import { isPlain } from '../../values/kinds.js'

/** A value is given up only after failing this often, while an empty record went through. */
const TRIES = 3

/**
 * Finds the innermost values that the storage refuses, by trying halves. No error's name tells a
 * bad value from a bad connection: a `File` that has moved fails as any write may.
 * @param accepts Tries to store some values. Throws if that says nothing about them.
 * @returns Nothing if the storage fails without them too.
 */
export async function findRefused(
  values: readonly unknown[],
  accepts: (values: readonly unknown[]) => Promise<boolean>,
): Promise<Set<unknown>> {
  const refused = new Set<unknown>()
  const entered = new Set<unknown>()
  let isBroken = false
  const works = async (): Promise<boolean> => !(isBroken ||= !(await accepts([])))

  /** Resolves whether any of `suspects` holds a refused value. */
  async function search(suspects: readonly unknown[]): Promise<boolean> {
    if (isBroken || suspects.length === 0 || (await accepts(suspects))) return false
    if (suspects.length > 1) {
      if (!(await works())) return false
      const half = suspects.length >> 1
      const isInFirst = await search(suspects.slice(0, half))
      return (await search(suspects.slice(half))) || isInFirst
    }
    const [value] = suspects
    if (entered.has(value)) return true
    entered.add(value)
    if ((isPlain(value) || Array.isArray(value)) && (await search(Object.values(value))))
      return true
    for (let tries = 0; tries < TRIES; tries++) {
      if (!(await works()) || (await accepts(suspects))) return false
    }
    refused.add(value)
    return true
  }

  if (await works()) await search(values)
  return (await works()) ? refused : new Set()
}
