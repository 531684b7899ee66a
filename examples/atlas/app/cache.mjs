import { indexedDbAdapter, PopulatingCache, restFetcher } from 'hot-tree-cache'

export const cache = new PopulatingCache({
  storage: indexedDbAdapter({ name: 'atlas' }),
  fetchFunc: restFetcher({ baseUrl: '/api', fetch: fetchUnlessCut }),
  ttl: 60_000,
  relations: {
    regions: {
      countries: { ref: 'countries', foreignField: 'region', options: { sort: 'name' } },
      countryCount: { ref: 'countries', foreignField: 'region', count: true },
    },
  },
})

/** Options for the user's own data, which never expires and which the backend knows nothing of. */
export const OWN = { ttl: Infinity, callBackend: cache.DO_NOT_CALL_BACKEND }

async function fetchUnlessCut(url, init) {
  // The inspector can make even this stale, and `peek` does not mind.
  await cache.ready
  if (cache.peek('settings.isBackendCut', OWN).data)
    throw new TypeError('The backend is switched off')
  return fetch(url, init)
}
