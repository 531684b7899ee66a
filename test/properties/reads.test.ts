import fc from 'fast-check'
import { query } from 'hot-tree-cache'
import { closeAll } from '../support/caches'
import { FORCED, idsOf, live, readsApp } from '../support/reads'

const IDS = [1, 2, 3]
const SUBJECTS = {
  list: 'posts',
  page: query('posts'),
  pages: query('posts', {}, { pages: 2 }),
  odd: query('posts', { userId: 1 }),
  ...Object.fromEntries(IDS.map((id) => [`post${id}`, `posts/${id}`])),
}

const id = fc.constantFrom(...IDS)
const name = fc.constantFrom(...Object.keys(SUBJECTS))
const step = (kind, rest = {}) => fc.record({ kind: fc.constant(kind), ...rest })
const program = fc.array(
  fc.oneof(
    { weight: 3, arbitrary: step('fetch', { name, isForced: fc.boolean() }) },
    { weight: 4, arbitrary: step('answer', { at: fc.nat(5) }) },
    { weight: 2, arbitrary: step('edit', { id, how: fc.constantFrom('field', 'merge', 'whole') }) },
    step('watch', { name }),
    step('remove', { id }),
    step('reorder'),
    step('expire'),
    step('invalidate', { name }),
    step('restart', { compacts: fc.boolean() }),
  ),
  { maxLength: 30, size: 'max' },
)

const settle = () => new Promise((resolve) => setImmediate(resolve))

/** Each write also reaches the backend, so only an answer that was made before it can undo it. */
async function play(summaries, steps) {
  const { start, restart, backend, clock } = readsApp({ collections: { posts: { summaries } } })
  const posts = (backend.tables.posts = IDS.map((id) => ({
    id,
    userId: id % 2,
    turn: 0,
    body: 'b',
  })))
  if (summaries) backend.toRow = ({ id, turn }) => ({ id, turn })
  backend.isHeld = true
  const written = new Map()
  let cache = start()
  let reads = []
  await cache.ready

  function expectSound(result) {
    const rows = result === undefined ? [] : (result.items ?? [result].flat())
    expect(idsOf(rows)).toEqual([...new Set(idsOf(rows))])
    for (const row of rows) {
      if (written.has(row.id)) expect(row).toMatchObject({ turn: written.get(row.id) })
    }
  }
  function fetch(subject, options) {
    const read = cache.get(subject, options).then(expectSound)
    read.catch((error) => error.code === 'CLOSED' || cache.errors.push(error))
  }
  const snapshot = () => [
    cache.getCacheData().posts ?? [],
    IDS.map((id) => cache.inspect({ posts: id })),
    Object.values(SUBJECTS).map((each) => [
      cache.isInCache(each),
      cache.peek(each, { callBackend: -1 }).data,
    ]),
  ]
  async function restartAndCompare(compacts) {
    const before = snapshot()
    if (compacts) await cache.compact()
    expect(cache.errors).toEqual([])
    cache = await restart(cache)
    backend.held = []
    reads = []
    expect(snapshot()).toEqual(before)
  }

  for (const [turn, { kind, name, id, at, how, compacts, isForced }] of steps.entries()) {
    const post = posts.find((each) => each.id === id)
    clock.advance(1)
    if (kind === 'fetch') fetch(SUBJECTS[name], isForced ? FORCED : {})
    else if (kind === 'answer') backend.held.splice(at % backend.held.length, 1)[0]?.()
    else if (kind === 'watch') reads.push([SUBJECTS[name], live(cache, SUBJECTS[name])])
    else if (kind === 'expire') clock.advance(60_001)
    else if (kind === 'reorder') posts.reverse()
    else if (kind === 'invalidate') cache.invalidate(SUBJECTS[name])
    else if (kind === 'restart') await restartAndCompare(compacts)
    else if (kind === 'remove' && post) {
      posts.splice(posts.indexOf(post), 1)
      written.set(id, 'removed')
      cache.remove({ posts: id })
    } else if (post) {
      written.set(id, (post.turn = turn + 1))
      if (how === 'field') cache.put(`posts/${id}.turn`, post.turn)
      else if (how === 'merge') cache.put({ posts: id }, { turn: post.turn }, { merge: true })
      else cache.put({ posts: id }, { ...post })
    }
    await settle()
    for (const each of Object.values(SUBJECTS)) expectSound(cache.peek(each).data)
    for (const [, read] of reads) expectSound(read.state.data)
  }

  backend.isHeld = false
  while (backend.held.length > 0) {
    backend.held.pop()()
    await settle()
  }
  // A live read has no timer, so it does not notice that time alone has made it stale.
  const hasExpired = steps.some(({ kind }) => kind === 'expire')
  for (const [subject, { state }] of reads) {
    expect(state).toEqual({ ...cache.peek(subject), ...(hasExpired && { isStale: state.isStale }) })
    expect([state.isFetching, state.error]).toEqual([false, undefined])
  }
  for (const [subject, read] of reads) {
    const fresh = await cache.get(subject)
    await settle()
    expectSound(fresh)
    expect(read.state.data).toEqual(fresh)
  }
  const truth = start({ storage: undefined })
  cache.invalidate('posts')
  await settle()
  for (const [subject, { state }] of reads) {
    const expected = await truth.get(subject)
    if (expected) expect(state.data).toMatchObject(expected)
    else expect(state.data).toBeUndefined()
  }
  await restartAndCompare(false)
}

test.each([false, true])(
  'with summaries %p, no order of answers and writes undoes a write or splits the reads',
  async (summaries) => {
    const property = fc.asyncProperty(program, (steps) => play(summaries, steps).finally(closeAll))
    await fc.assert(property, { seed: 4, numRuns: Number(process.env.RUNS ?? 100) })
  },
  600_000,
)
