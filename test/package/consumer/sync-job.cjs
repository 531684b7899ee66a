/** Downloads a set of two pages, restarts with no backend, and reads it through a view. */
module.exports = async function syncJob({ PopulatingCache, indexedDbAdapter, view, synced }) {
  const storage = indexedDbAdapter({ name: `sync-job-${Math.random()}` })
  const names = ['Ada', 'Bo']
  const fetchFunc = async (_path, { cursor = 0 }) => ({
    items: [{ _id: cursor, name: names[cursor] }],
    next: cursor === 0 ? 1 : undefined,
  })
  const first = new PopulatingCache({ storage, fetchFunc })
  await first.get(synced('users'))
  await first.close()

  const cache = new PopulatingCache({ storage })
  const { items } = await cache.get(view(synced('users'), { sort: '-name' }))
  return items.map(({ name }) => name).join()
}
