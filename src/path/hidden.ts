/**
 * Begins the name of each collection that the cache keeps for itself. It is a noncharacter, which
 * Unicode sets aside for a program's internal use, and no path may start with it.
 */
export const HIDDEN = '\ufdd0'

export function isHidden(name: string): boolean {
  return name[0] === HIDDEN
}
