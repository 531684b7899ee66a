/** A Blob as `{name, type, size, hash}`. Any other value is given back. */
export async function describeFile(file) {
  if (!(file instanceof Blob)) return file
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', await file.arrayBuffer()))
  const hash = Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('')
  return { name: file.name, type: file.type, size: file.size, hash }
}

/**
 * Imitates what is reported of Safari: a Blob out of IndexedDB can be read, but is empty in a form,
 * as is any Blob that was built on it. Returns the function that gives a Blob as it would be sent.
 */
export function sendRestoredBlobsEmpty() {
  const restored = new WeakSet()
  const asSent = (value) => (restored.has(value) ? new File([], value.name, value) : value)

  const { get } = Object.getOwnPropertyDescriptor(IDBRequest.prototype, 'result')
  Object.defineProperty(IDBRequest.prototype, 'result', {
    get() {
      const result = get.call(this)
      for (const part of result?.parts ?? []) restored.add(part)
      return result
    },
  })
  for (const kind of ['Blob', 'File']) {
    globalThis[kind] = new Proxy(globalThis[kind], {
      construct(target, [parts = [], ...rest]) {
        const blob = new target(parts, ...rest)
        if (parts.some((part) => restored.has(part))) restored.add(blob)
        return blob
      },
    })
  }
  const { append } = FormData.prototype
  FormData.prototype.append = function (field, value, ...rest) {
    append.call(this, field, asSent(value), ...rest)
  }
  return asSent
}
