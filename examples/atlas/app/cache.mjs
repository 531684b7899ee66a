import { indexedDbAdapter, PopulatingCache, restFetcher } from 'hot-tree-cache'

export const cache = new PopulatingCache({
  storage: indexedDbAdapter({ name: 'atlas' }),
  fetchFunc: restFetcher({ baseUrl: '/api', fetch: fetchUnlessCut }),
  ttl: 60_000,
  collections: { notes: { local: true }, settings: { local: true } },
  relations: {
    regions: {
      countries: { ref: 'countries', foreignField: 'region', options: { sort: 'name' } },
      countryCount: { ref: 'countries', foreignField: 'region', count: true },
    },
  },
})

async function fetchUnlessCut(url, init) {
  if (await cache.get('settings.isBackendCut')) throw new TypeError('The backend is switched off')
  return fetch(url, init)
}
