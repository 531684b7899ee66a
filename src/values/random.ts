/** Random digits and lower-case letters. `crypto` is missing under some test runners. */
export function randomId(length: number = 22, radix: number = 36): string {
  const bytes = new Uint8Array(length)
  const random = globalThis.crypto?.getRandomValues(bytes) ?? bytes.map(() => Math.random() * 256)
  return Array.from(random, (byte) => (byte % radix).toString(radix)).join('')
}
