import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')

/**
 * A backend that takes any write, as JSON or multipart, and does not recognise a repeated one.
 * While `isDown` it drops each connection. It awaits `afterChunk(bytes)` before it reads on, and
 * answers 422 while `refuses`. A request's `state` is 'reading', 'aborted', 'refused' or 'applied'.
 */
export function uploadBackend() {
  const backend = { requests: [], isDown: false, refuses: false, afterChunk: () => {} }
  backend.states = () => backend.requests.map(({ state }) => state)
  backend.log = () => backend.requests.map(({ state, line, fields }) => [state, line, fields])
  backend.throttle = (bytesPerMs) => (backend.afterChunk = (bytes) => sleep(bytes / bytesPerMs))

  /** Stops reading the next request after its first bytes. Returns the function that goes on. */
  backend.stallNext = () => {
    let release
    const released = new Promise((resolve) => (release = resolve))
    backend.afterChunk = () => {
      backend.afterChunk = () => {}
      return released
    }
    return release
  }

  backend.handle = async (request, response) => {
    if (backend.isDown) return request.socket.destroy()
    const line = `${request.method} ${request.url}`
    const entry = { state: 'reading', line, key: request.get('idempotency-key'), at: Date.now() }
    const id = 100 + backend.requests.push(entry)
    const chunks = []
    try {
      for await (const chunk of request) {
        chunks.push(chunk)
        await backend.afterChunk(chunk.length)
      }
    } catch {
      entry.state = 'aborted'
      return
    }
    entry.ms = Date.now() - entry.at
    entry.fields = await fieldsOf(Buffer.concat(chunks), request.get('content-type'))
    entry.state = backend.refuses ? 'refused' : 'applied'
    if (backend.refuses) return response.status(422).json({ text: ['Not now'] })
    if (request.url !== '/findings') return response.status(204).end()
    const { photo, ...rest } = entry.fields
    response.status(201).json({ ...rest, id, photo: photo && `/media/${photo.name}` })
  }
  return backend
}

/** A body's fields, with `{name, type, size, hash}` for a file. */
async function fieldsOf(bytes, type) {
  if (bytes.length === 0) return {}
  const body = new Response(bytes, { headers: { 'content-type': type } })
  if (!type.startsWith('multipart/')) return body.json()
  const fields = {}
  for (const [field, value] of await body.formData()) {
    const { name, type, size } = value
    fields[field] =
      typeof value === 'string'
        ? value
        : { name, type, size, hash: sha256(Buffer.from(await value.arrayBuffer())) }
  }
  return fields
}
