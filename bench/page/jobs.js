// The jobs that run in the page. Each starts on a freshly loaded page and checks what it reads.
import { CONTENDERS } from './contenders.js'
import { AUTHORS, checksum, makePosts, randomIds } from './data.js'
import { check, heapBytes, longestTask, median, sleep, timed } from './measure.js'
import { OUTBOX } from './outbox.js'
import { queues } from './queues.js'
import { SHAPES } from './shapes.js'

const OURS = 'hot-tree-cache'

function readMicroseconds(contender, size) {
  // populating-cache cannot read the id 0.
  const ids = randomIds(100_000, size - 1).map((id) => id + 1)
  const pass = () => {
    const start = performance.now()
    let count = 0
    // The slowest readers get through fewer ids, so that a run ends.
    while (count < ids.length && (count % 500 > 0 || performance.now() - start < 300)) {
      check(contender.read(ids[count])._id === ids[count++], 'read')
    }
    return ((performance.now() - start) * 1000) / count
  }
  return median([pass(), pass(), pass(), pass(), pass()])
}

/** The first reads after a load, in code that the engine has not optimised. */
function coldMicroseconds(contender, size) {
  const ids = randomIds(28_000, size)
  const start = performance.now()
  for (const id of ids) check(contender.read(id)._id === id, 'read')
  return ((performance.now() - start) * 1000) / ids.length
}

export const JOBS = {
  ...SHAPES,
  ...OUTBOX,
  queues,

  async save({ name, database, size }) {
    const posts = makePosts(size)
    const contender = CONTENDERS[name](database)
    if (contender.fill) {
      contender.fill(posts)
      return { read: readMicroseconds(contender, size) }
    }
    heapBytes()
    // The loop of puts is the app's own task; what follows it is the library's.
    const [saveTask, [save]] = await longestTask(() => timed(() => contender.save(posts)))
    return { save, saveTask, sum: checksum(posts) }
  },

  async load({ name, database, sum, size, edits }) {
    const heapBefore = heapBytes()
    let contender
    const [loadTask, [load, posts]] = await longestTask(() =>
      timed(() => (contender = CONTENDERS[name](database)).load()),
    )
    const heap = heapBytes() - heapBefore
    check(checksum(posts) === sum, `${name} loaded other data than it saved`)
    if (!edits || !contender.edit) return { load, loadTask, heap }
    const coldRead = contender.read && coldMicroseconds(contender, size)

    const times = []
    const sorted = posts.toSorted((a, b) => a._id - b._id)
    const start = performance.now()
    for (const id of randomIds(200, size)) {
      if (times.length >= 3 && performance.now() - start > 1500) break
      const post = (sorted[id] = { ...sorted[id], likes: sorted[id].likes + 1 })
      times.push((await timed(() => contender.edit(post)))[0])
    }
    const read = contender.read && readMicroseconds(contender, size)
    return { load, loadTask, heap, edit: median(times), read, coldRead, sum: checksum(sorted) }
  },

  async compact({ database }) {
    const { cache } = CONTENDERS[OURS](database)
    await cache.ready
    const [compactTask, [compact]] = await longestTask(() => timed(() => cache.compact()))
    return { compact, compactTask }
  },

  async firstGet({ database, size }) {
    const id = Math.floor(size * 0.7)
    const [firstGet, post] = await timed(() => CONTENDERS[OURS](database).cache.get(`posts/${id}`))
    check(post._id === id, 'first get')
    return { firstGet }
  },

  async populate({ database }) {
    const { cache } = CONTENDERS[OURS](database)
    const posts = makePosts(10_000)
    const users = Array.from({ length: AUTHORS }, (_, _id) => ({ _id, name: `user ${_id}` }))
    await cache.put('posts', posts).put('users', users).compact()
    const byHand = () => {
      const byPath = new Map(users.map((user) => [`users/${user._id}`, user]))
      return posts.map((post) => ({ ...post, author: byPath.get(post.author.$refPath) }))
    }
    const times = { populate: [], join: [] }
    for (let round = 0; round < 41; round++) {
      const [ours, populated] = await timed(() => cache.get('posts', { populate: 'author' }))
      const [theirs, joined] = await timed(byHand)
      check(
        populated.every((post, at) => post.author.name === joined[at].author.name),
        'populate',
      )
      times.populate.push(ours)
      times.join.push(theirs)
    }
    return { populate: median(times.populate), join: median(times.join) }
  },

  /** Single edits, each flushed. Then a pause, in which the cache does as it sees fit. */
  async churn({ database, size, count }) {
    const { cache, load, edit } = CONTENDERS[OURS](database)
    const posts = [...(await load())]
    const [ms] = await timed(async () => {
      for (const id of randomIds(count, size))
        await edit((posts[id] = { ...posts[id], likes: posts[id].likes + 1 }))
    })
    await sleep(5000)
    await cache.close()
    return { meanEdit: ms / count, sum: checksum(posts), dataBytes: JSON.stringify(posts).length }
  },

  async drop({ database }) {
    await new Promise((resolve) => (indexedDB.deleteDatabase(database).onsuccess = resolve))
    return {}
  },
}

Object.assign(globalThis, { JOBS, NAMES: Object.keys(CONTENDERS) })
