// An outbox that is offline, with writes that have a photo each or none.
import { indexedDbAdapter, PopulatingCache } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { makePosts } from './data.js'
import { check, heapBytes, sleep } from './measure.js'

const POSTS = 1000

function open(database) {
  const cache = new PopulatingCache({
    storage: indexedDbAdapter({ name: database }),
    ttl: Infinity,
  })
  const outbox = createOutbox(cache, { send: () => Promise.reject(new TypeError('offline')) })
  return { cache, outbox }
}

/** Random bytes, which nothing on the way can compress. */
function takePhoto(number, size) {
  const bytes = new Uint8Array(size)
  for (let at = 0; at < size; at += 65_536) crypto.getRandomValues(bytes.subarray(at, at + 65_536))
  return new File([bytes], `${number}.jpg`, { type: 'image/jpeg' })
}

/** Chromium moves Blobs to the disk once it has too many in memory, also those that are garbage. */
async function eachPhoto({ count, bytes }, save) {
  for (let number = 0; number < count; number++) {
    await save(number, bytes > 0 ? takePhoto(number, bytes) : undefined)
    globalThis.gc()
  }
}

async function restingHeap() {
  // The bytes of an ArrayBuffer are freed some time after the collection that finds it unused.
  for (let round = 0; round < 3; round++) await sleep(100).then(heapBytes)
  return heapBytes()
}

function checkFindings(findings, { count, bytes }) {
  const whole = findings.filter(({ photo }) => (photo?.size ?? 0) === bytes)
  check(whole.length === count, 'the pending findings and their photos')
}

const resultOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result)
    request.onerror = request.onabort = () => reject(request.error)
  })

globalThis.JOBS = {
  async queue(settings) {
    const { cache, outbox } = open(settings.database)
    await cache.put('posts', makePosts(POSTS)).put('findings', []).flush()
    await eachPhoto(
      settings,
      (number, photo) =>
        outbox.create('findings', { text: `Finding ${number}`, ...(photo && { photo }) }).saved,
    )
    const heap = await restingHeap()
    await cache.close()
    return { heap }
  },

  async compact({ database }) {
    const { cache } = open(database)
    await cache.ready
    await cache.compact()
    await cache.close()
  },

  /** Each time counts from the cache's constructor. */
  async start(settings) {
    const start = performance.now()
    const { cache } = open(settings.database)
    await cache.ready
    const ready = performance.now() - start
    const rows = await cache.get(settings.collection)
    const read = performance.now() - start
    if (settings.collection === 'findings') checkFindings(rows, settings)
    else check(rows.length === POSTS, 'the posts')
    await cache.close()
    return { ready, read }
  },

  async hold(settings) {
    const { cache } = open(settings.database)
    const findings = await cache.get('findings')
    const heap = await restingHeap()
    checkFindings(findings, settings)
    if (settings.bytes > 0) {
      const bytes = await findings.at(-1).photo.arrayBuffer()
      check((await restingHeap()) - heap > bytes.byteLength / 2, 'bytes that are read show as heap')
    }
    await cache.close()
    return { heap }
  },

  /** The same photos, put straight into IndexedDB. */
  async floor(settings) {
    const opening = indexedDB.open(settings.database)
    opening.onupgradeneeded = () => opening.result.createObjectStore('photos')
    const database = await resultOf(opening)
    await eachPhoto(settings, (number, photo) => {
      const transaction = database.transaction('photos', 'readwrite')
      transaction.objectStore('photos').put(photo, number)
      return resultOf(transaction)
    })
    database.close()
  },
}
