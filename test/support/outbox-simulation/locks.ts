/** As much of Web Locks as the outbox uses. Returns the function that takes it away again. */
export function provideLocks(isAvailable: boolean) {
  const held = new Map<string, Promise<unknown>>()
  async function request(name, options, callback?) {
    if (!callback) return held.set(name, Promise.resolve().then(options)).get(name)
    await held.get(name)
    options.signal.throwIfAborted()
    return callback()
  }
  const real = Object.getOwnPropertyDescriptor(globalThis, 'navigator')
  const value = isAvailable ? { locks: { request } } : {}
  Object.defineProperty(globalThis, 'navigator', { value, configurable: true })
  return () => {
    if (real) Object.defineProperty(globalThis, 'navigator', real)
    else delete (globalThis as any).navigator
  }
}
