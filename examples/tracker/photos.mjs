// The backend's uploads, which json-server lacks. They are kept in memory.
import { randomUUID } from 'node:crypto'
import jsonServer from 'json-server'

// Not SVG, since it can hold a script.
const TYPES = ['image/jpeg', 'image/png', 'image/webp', 'image/gif']

/** Turns a multipart comment into the usual body, with a URL for its photo, and serves that URL. */
export function createPhotos() {
  const photos = new Map()

  async function upload(request, response, next) {
    if (!request.is('multipart')) return next()
    const headers = { 'content-type': request.get('content-type') }
    const form = await new Response(request, { headers }).formData()
    const { text, issueId, userId, photo } = Object.fromEntries(form)
    if (!TYPES.includes(photo?.type))
      return response.status(422).json({ message: 'A photo must be a JPEG, PNG, WebP or GIF.' })

    const name = randomUUID()
    photos.set(name, { type: photo.type, bytes: Buffer.from(await photo.arrayBuffer()) })
    const url = `${request.baseUrl}/photos/${name}`
    request.body = { text, issueId: Number(issueId), userId: Number(userId), photo: url }
    next()
  }

  function download({ params }, response) {
    const photo = photos.get(params.name)
    if (!photo) return response.sendStatus(404)
    // The cache keeps only the URL. The browser keeps the picture, and so shows it offline.
    response.set('cache-control', 'private, max-age=31536000, immutable')
    response.type(photo.type).send(photo.bytes)
  }

  return jsonServer
    .create()
    .post('/comments', (request, response, next) => upload(request, response, next).catch(next))
    .get('/photos/:name', download)
}
