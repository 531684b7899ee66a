// What the outbox costs, with few pending writes and with many.
import { createOutbox } from 'hot-tree-cache/outbox'
import { CONTENDERS } from './contenders.js'
import { makePosts, randomIds } from './data.js'
import { check, median, medianTime, sleep, timed } from './measure.js'

const ROUNDS = 101
const POSTS = 10_000

async function start(database) {
  const { cache } = CONTENDERS['hot-tree-cache'](database)
  await cache.put('posts', makePosts(POSTS)).compact()
  return cache
}

/** An outbox whose backend answers one write whenever `answer` is called. */
function heldOutbox(cache) {
  let onAsked
  let asked = new Promise((resolve) => (onAsked = resolve))
  const outbox = createOutbox(cache, { send: () => new Promise((resolve) => onAsked(resolve)) })
  /** Resolves once the next write is being sent, so the confirmation and the claim are on disk. */
  async function answer() {
    const resolve = await asked
    asked = new Promise((resolve) => (onAsked = resolve))
    resolve()
    await asked
  }
  return { outbox, answer }
}

const ids = randomIds(20_000, POSTS)
function readMicroseconds(cache) {
  const start = performance.now()
  for (const id of ids) check(cache.getSync(`posts/${id}`)._id === id, 'read')
  return ((performance.now() - start) * 1000) / ids.length
}

export const OUTBOX = {
  async outbox({ database }) {
    const [bare, cache] = [await start(`${database} bare`), await start(database)]
    const { outbox, answer } = heldOutbox(cache)
    const samples = { putFlush: [], queue: [], readBare: [], readEmpty: [] }
    // The two sides of a ratio take turns, so that a slow spell of the machine hits both.
    for (let round = 0; round < 21; round++) {
      samples.readBare.push(readMicroseconds(bare))
      samples.readEmpty.push(readMicroseconds(cache))
    }
    const edit = (round) => outbox.update({ posts: round % POSTS }, { likes: round })
    await edit(0).saved
    for (let round = 0; round < ROUNDS; round++) {
      samples.putFlush.push((await timed(() => bare.put(`posts/${round}.likes`, round).flush()))[0])
      samples.queue.push((await timed(() => edit(round).saved))[0])
    }
    const times = Object.fromEntries(
      Object.entries(samples).map(([job, all]) => [job, median(all)]),
    )

    for (let round = 0; round < ROUNDS - 9; round++) await answer()
    for (const pending of [10, 10_000]) {
      for (let count = outbox.state.pending.length; count < pending; count++) edit(count)
      await cache.compact()
      await sleep(200)
      const [queueing, confirming] = [[], []]
      for (let round = 0; round < ROUNDS; round++) {
        queueing.push((await timed(() => edit(round).saved))[0])
        confirming.push((await timed(answer))[0])
      }
      check(outbox.state.pending.length === pending, 'the number of pending writes')
      const edited = outbox.state.pending.slice(0, 10).map(({ id }) => `posts/${id}`)
      const read = () => {
        for (let count = 0; count < 1000; count++) check(cache.getSync(edited[count % 10]), 'read')
      }
      times[`queue${pending}`] = median(queueing)
      times[`confirm${pending}`] = median(confirming)
      times[`read${pending}`] = await medianTime(ROUNDS, read)
    }
    await cache.close()
    return times
  },
}
