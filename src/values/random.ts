const DIGITS = '0123456789abcdefghijklmnopqrstuvwxyz'

/** Random digits and lower-case letters. `crypto` is missing under some test runners. */
export function randomId(length: number = 22, radix: number = 36): string {
  const bytes = new Uint8Array(length)
  const random = globalThis.crypto?.getRandomValues(bytes) ?? bytes.map(() => Math.random() * 256)
  const codes: number[] = []
  for (let at = 0; at < length; at++) codes.push(DIGITS.charCodeAt(random[at] % radix))
  return String.fromCharCode(...codes)
}
