// What it costs to end one write, in each shape that a long queue can have.
import { query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { CONTENDERS } from './contenders.js'
import { check, median, sleep, timed } from './measure.js'

const ROUNDS = 61

/** Each gives the function that queues one more write. */
const QUEUES = {
  nested(outbox, cache) {
    cache.put('trips/1', { points: [] })
    return (at) => outbox.create('trips/1.points', { at })
  },
  into: (outbox) => (at) => outbox.create('points', { at }, { into: query('points') }),
  refused: (outbox) => (at) => outbox.create('points', { _id: `own${at}`, at }, { meta: 'refuse' }),
  subscribed(outbox) {
    outbox.subscribe((state) => state.pending.length)
    return (at) => outbox.create('points', { at })
  },
  oneEntity(outbox) {
    const { id } = outbox.create('trips', {})
    return (at) => outbox.update(`trips/${id}`, { at })
  },
}

async function timeToEnd(database, shape, pending) {
  const { cache } = CONTENDERS['hot-tree-cache'](database)
  let [onAsked, lastId, added] = [undefined, 1000, 0]
  const nextRequest = () => new Promise((resolve) => (onAsked = resolve))
  let asked = nextRequest()
  async function send({ op, value, meta }) {
    await new Promise((resolve) => onAsked(resolve))
    if (meta === 'refuse') throw { status: 403 }
    return op === 'create' ? { ...value, _id: ++lastId } : undefined
  }
  /** Resolves once the next write is being sent, so the end and the claim are on disk. */
  async function answer() {
    const resolve = await asked
    asked = nextRequest()
    resolve()
    await asked
  }
  const outbox = createOutbox(cache, { send })
  await cache.ready
  const add = QUEUES[shape](outbox, cache)
  while (added < pending) add(added++)
  await cache.compact()
  await sleep(200)
  const times = []
  for (let round = 0; round < ROUNDS; round++) {
    await add(added++).saved
    times.push((await timed(answer))[0])
  }
  check(Math.abs(outbox.state.pending.length - pending) <= 1, 'the number of pending writes')
  await cache.close()
  return median(times)
}

export async function queues({ database }) {
  const times = {}
  await timeToEnd(`${database} warm-up`, 'into', 10)
  for (const shape of Object.keys(QUEUES)) {
    for (const pending of [10, 10_000]) {
      times[shape + pending] = await timeToEnd(`${database} ${shape} ${pending}`, shape, pending)
    }
  }
  return times
}
