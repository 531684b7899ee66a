import { randomFrom } from '../support/simulation/random'

/** Makes keys and temporary ids follow from the seed. Returns the function that ends that. */
export function seedIds(seed: number) {
  const { below } = randomFrom(-seed)
  const getRandomValues = (bytes: Uint8Array) => {
    for (const at of bytes.keys()) bytes[at] = below(256)
    return bytes
  }
  const real = Object.getOwnPropertyDescriptor(globalThis, 'crypto')
  Object.defineProperty(globalThis, 'crypto', { value: { getRandomValues }, configurable: true })
  return () => {
    if (real) Object.defineProperty(globalThis, 'crypto', real)
    else delete (globalThis as any).crypto
  }
}
