/** Exclusive Web Locks, granted in turn. Returns the function that takes them away again. */
export function provideLocks(isAvailable: boolean) {
  const lastInLine = new Map<string, Promise<unknown>>()
  function request(name, ...rest) {
    const [callback, options] = rest.reverse()
    const holding = Promise.resolve(lastInLine.get(name)).then(() => {
      options?.signal.throwIfAborted()
      return callback()
    })
    lastInLine.set(
      name,
      holding.catch(() => {}),
    )
    return holding
  }
  const real = Object.getOwnPropertyDescriptor(globalThis, 'navigator')
  const value = isAvailable ? { locks: { request } } : {}
  Object.defineProperty(globalThis, 'navigator', { value, configurable: true })
  return () => {
    if (real) Object.defineProperty(globalThis, 'navigator', real)
    else delete (globalThis as any).navigator
  }
}
