// A database as release 0.1.0 leaves it, and how to tell that all of it is still there.
// These functions run in release.html.

/** Writes pages, journal records, bulk records and absences. Resolves which of them are stored. */
export async function writeWithRelease(name) {
  const list = (length, make) => Array.from({ length }, (_, _id) => ({ _id, ...make(_id) }))
  await startRelease(name, { ttl: 3_600_000, fetchFunc: () => undefined }).ready
  cache.put(
    'posts',
    list(3000, (id) => ({ text: `${id}`.padEnd(400), by: { $refPath: `users/${id % 9}` } })),
  )
  for (let id = 0; id < 9; id++) cache.put({ users: id }, { name: `user ${id}` }, { ttl: 1e7 + id })
  cache.put('settings', { since: new Date(5), tags: new Set(['a']) }, { ttl: Infinity })
  await cache.get('users/404')
  await cache.compact()

  await cache.get('users/410')
  cache.put('posts/7.text', 'edited').remove('posts/8')
  cache.put('log[]', 'one').put('log[]', 'two')
  cache.invalidate('users/3')
  cache.put(
    'scans',
    list(120, (id) => ({ text: `${id}`.padEnd(9000) })),
  )
  await cache.flush()
  await cache.close()

  const { collections, journal, bulk, state } = await rawStores(name)
  return {
    pages: collections.length > 3,
    journal: journal.some(({ changes }) => changes),
    bulk: bulk.length > 0,
    absences: state.some(({ absences }) => absences?.length > 0),
  }
}

/**
 * Starts a cache, by 0.1.0 if `isRelease`. Version 1 has a migration that would show if it ran
 * twice: it raises each entity's `edition`. Resolves when the cache is ready.
 */
export function startOn({ name, isRelease, version = 0 }) {
  const raise = (each) => (each._id >= 0 ? { ...each, edition: (each.edition ?? 0) + 1 } : each)
  const migrate = (_collection, value) => (Array.isArray(value) ? value.map(raise) : value)
  errors.length = 0
  return (isRelease ? startRelease : start)(name, { version, migrate }, { openTimeout: 20_000 })
    .ready
}

/** What the running cache holds. Apart from `editions`, a migration changes none of it. */
export async function summarize() {
  const editions = new Set()
  const text = (value) =>
    JSON.stringify(value, (key, each) => {
      if (key === 'edition') return undefined
      if (each?._id >= 0) editions.add(each.edition ?? 0)
      return each instanceof Set ? [...each] : each
    })
  const digest = async (value) => {
    const hash = await crypto.subtle.digest('SHA-1', new TextEncoder().encode(text(value)))
    return new Uint32Array(hash).join('-')
  }
  const collections = {}
  for (const [name, value] of Object.entries(cache.getCacheData()))
    collections[name] = await digest(value)

  const paths = ['posts', 'posts/7.text', 'users/2', 'users/3', 'settings', 'log', 'scans/5']
  const freshness = paths.map((path) => {
    const { expiry, isExpired, isPartial } = cache.inspect(path) ?? {}
    return `${path} ${expiry} ${isExpired} ${isPartial}`
  })
  return { collections, freshness, editions: [...editions] }
}

/** Resolves the users that the running cache asks the backend for, of two known to be absent. */
export async function refetchedAbsences() {
  const asked = []
  const fetchFunc = (path) => void asked.push(path)
  for (const id of [404, 410]) await cache.get({ users: id }, { fetchFunc })
  return asked
}
