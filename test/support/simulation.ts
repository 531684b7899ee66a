// Three caches on one store, under faults and bad timing that all come from one seed.
import { memoryAdapter, PopulatingCache } from 'hot-tree-cache'
import { manualClock } from 'hot-tree-cache/testing'

const STEPS = 60

function randomFrom(seed) {
  let state = seed * 2654435761 + 1
  const next = () => (state = (state * 48271) % 2147483647) / 2147483647
  state %= 2147483647
  next()
  return { chance: (odds) => next() < odds, below: (limit) => Math.floor(next() * limit) }
}

const flushMicrotasks = async (count) => {
  while (count-- > 0) await null
}

/** Wraps the store for one run of one tab. Once `isDead`, nothing gets in or out. */
function unreliable(store, world, tab) {
  const { random } = world
  const never = new Promise(() => {})
  const maybeFail = (odds) => {
    if (world.hasFaults && random.chance(odds)) {
      throw new DOMException('injected', random.chance(0.2) ? 'QuotaExceededError' : 'UnknownError')
    }
  }
  const delay = () =>
    random.chance(0.15)
      ? new Promise((done) => setTimeout(done, random.below(30)))
      : flushMicrotasks(random.below(20))
  async function call(act) {
    await delay()
    if (tab.isDead) return never
    maybeFail(0.05)
    const result = await act()
    await delay()
    if (tab.isDead) return never
    // It is committed, but reported as failed.
    maybeFail(0.05)
    return result
  }
  // A fault in a transaction ends all of it, as a dying connection does.
  const inTransaction = (work) => async (disk) => {
    let fault
    const guard =
      (method) =>
      async (...args) => {
        try {
          maybeFail(0.002)
        } catch (error) {
          fault ??= error
        }
        if (fault) throw fault
        return disk[method](...args)
      }
    const result = await work(
      Object.fromEntries(Object.keys(disk).map((method) => [method, guard(method)])),
    )
    if (fault) throw fault
    return result
  }

  return {
    open: (onLost) =>
      call(async () => {
        const connection = await store.open(onLost)
        tab.loseConnection = () => onLost('injected')
        return {
          append: (records) => call(() => connection.append([...records].map(world.tamper))),
          transact: (mode, work) => call(() => connection.transact(mode, inTransaction(work))),
          close() {},
        }
      }),
    listen(listener) {
      tab.hear = listener
      const announce = () => {
        for (const other of world.tabs) {
          if (other !== tab && random.chance(0.7))
            setTimeout(() => other.hear?.(), random.below(60))
        }
      }
      return { announce, close: () => (tab.hear = undefined) }
    },
  }
}

/**
 * Runs one seed under Jest's fake timers and throws if a guarantee is broken.
 * `tamper` may change each journal record on its way to the store.
 */
export async function simulate(seed, tamper = (record) => record) {
  const random = randomFrom(seed)
  const store = memoryAdapter()
  const clock = manualClock()
  const world = { random, tamper, tabs: [], hasFaults: true }
  /** Each token is appended to `log` and put into `marks`, in one task. */
  const writes = []
  const clears = []
  let time = 0

  const fetchFunc = async (path) => {
    await new Promise((done) => setTimeout(done, random.below(40)))
    if (random.chance(0.2)) throw new Error('offline')
    if (path.length > 1) return time
    return path[0] === 'posts'
      ? [{ _id: 0 }, { _id: 2, a: time }]
      : random.chance(0.2)
        ? undefined
        : { a: time }
  }
  function startTab() {
    const tab: any = {}
    const hydrate = random.chance(0.3) ? 'lazy' : 'eager'
    const storage = unreliable(store, world, tab)
    // What a quota fault evicts is expired, and the tokens never are.
    tab.cache = new PopulatingCache({
      storage,
      hydrate,
      fetchFunc,
      now: clock.now,
      ttl: 50,
      onError() {},
    })
    return tab
  }
  world.tabs.push(startTab(), startTab(), startTab())

  const attempt = (write) => {
    try {
      write()
    } catch (error) {
      if (error.code !== 'TYPE_MISMATCH') throw error
    }
  }
  const pending = new Set()
  const track = (tab, promise) => {
    const entry = { tab }
    pending.add(entry)
    void promise.catch(() => {}).then(() => pending.delete(entry))
  }

  for (; time < STEPS; time++) {
    const at = random.below(3)
    const tab = world.tabs[at]
    const { cache } = tab
    const post = `posts/${random.below(4)}`
    const roll = random.below(100)
    if (roll < 25) {
      const write = {
        token: `t${time}`,
        time,
        tab,
        isFlushed: false,
        knewClears: clears.every((clear) => clear.isKnownToAll),
      }
      cache
        .put('log[]', write.token, { ttl: Infinity })
        .put(`marks.${write.token}`, 1, { ttl: Infinity })
      writes.push(write)
    } else if (roll < 37)
      attempt(() => cache.put(`${post}.${random.chance(0.5) ? 'a' : 'b'}`, time))
    else if (roll < 44) cache.put(post, { c: time }, { merge: random.chance(0.5) })
    else if (roll < 47) attempt(() => cache.put(`posts[${random.below(3)}].d`, time))
    else if (roll < 50) attempt(() => cache.put('favourite', { $refPath: post }))
    else if (roll < 53) attempt(() => cache.put('favourite.e', time))
    else if (roll < 58) cache[random.chance(0.5) ? 'remove' : 'delete'](post)
    else if (roll < 60) cache.invalidate(random.chance(0.5) ? post : 'posts')
    else if (roll < 61) cache.deleteExpiredElems()
    else if (roll < 69) track(tab, cache.get(random.chance(0.3) ? 'posts' : post))
    else if (roll < 83) {
      const covered = writes.filter((write) => write.tab === tab)
      track(
        tab,
        cache.flush().then(() => covered.forEach((write) => (write.isFlushed = true))),
      )
    } else if (roll < 89) track(tab, cache.compact())
    else if (roll < 91) {
      const clear = {
        time,
        isDone: false,
        isKnownToAll: false,
        visible: cache.getCacheData().log ?? [],
      }
      clears.push(clear)
      track(
        tab,
        cache.clear().then(() => (clear.isDone = true)),
      )
      if (random.chance(0.6)) {
        await settle()
        clear.isKnownToAll = world.hasFaults = true
      }
    } else if (roll < 94) tab.loseConnection?.()
    else {
      tab.isDead = true
      world.tabs[at] = startTab()
    }
    clock.advance(random.below(10))
    if (random.chance(0.5)) await flushMicrotasks(random.below(60))
    else await jest.advanceTimersByTimeAsync(random.chance(0.05) ? 1500 : random.below(40))
  }

  async function finish(promise) {
    let outcome
    void promise.then(
      (value) => (outcome = { value }),
      (error) => (outcome = { error }),
    )
    for (let rounds = 0; !outcome && rounds < 2000; rounds++)
      await jest.advanceTimersByTimeAsync(50)
    if (!outcome) throw new Error('a promise hangs')
    if ('error' in outcome) throw outcome.error
    return outcome.value
  }

  /** Ends the faults and lets every tab save, then hear that there is more. */
  async function settle() {
    world.hasFaults = false
    await jest.advanceTimersByTimeAsync(35_000)
    await finish(Promise.all(world.tabs.map(({ cache }) => cache.flush())))
    for (const tab of world.tabs) tab.hear?.()
    await jest.advanceTimersByTimeAsync(3000)
  }

  async function contentOf(cache) {
    const noFetch = { callBackend: cache.DO_NOT_CALL_BACKEND, populate: false }
    await finish(
      Promise.allSettled(
        ['log', 'marks', 'posts', 'favourite'].map((name) => cache.get(name, noFetch)),
      ),
    )
    const paths = [
      'log',
      'marks',
      'posts',
      ...[0, 1, 2, 3].flatMap((id) => [`posts/${id}`, `posts/${id}.a`]),
    ]
    return { data: cache.getCacheData(), freshness: paths.map((path) => cache.inspect(path)) }
  }

  await settle()
  const fresh = new PopulatingCache({ storage: store, now: clock.now, onError: (error) => error })
  const truth = await contentOf(fresh)
  const log = truth.data.log ?? []

  expect({ hanging: [...pending].filter(({ tab }: any) => !tab.isDead).length }).toEqual({
    hanging: 0,
  })
  expect({ appliedTwice: log.filter((token, at) => log.indexOf(token) !== at) }).toEqual({
    appliedTwice: [],
  })
  expect({ wholeBatches: Object.keys(truth.data.marks ?? {}) }).toEqual({ wholeBatches: log })
  // A write is safe from a clear only if its tab could know of that clear.
  const isSafe = (write) => write.knewClears && clears.every((clear) => clear.time < write.time)
  const isSaved = (write) => write.isFlushed || !write.tab.isDead
  const lost = writes.filter(
    (write) => isSafe(write) && isSaved(write) && !log.includes(write.token),
  )
  expect({ lost: lost.map(({ token }) => token) }).toEqual({ lost: [] })
  const returned = clears
    .filter(({ isDone }) => isDone)
    .flatMap(({ visible }) => visible.filter((token) => log.includes(token)))
  expect({ returned }).toEqual({ returned: [] })
  for (const { cache } of world.tabs) expect(await contentOf(cache)).toEqual(truth)

  await finish(
    Promise.all([fresh, ...world.tabs.map(({ cache }) => cache)].map((cache) => cache.close())),
  )
  jest.clearAllTimers()
  return { checkedWrites: writes.filter((write) => isSafe(write) && isSaved(write)).length }
}
