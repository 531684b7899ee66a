// The whole data layer of an app for people who work for hours with no signal.
import { PopulatingCache, indexedDbAdapter, restFetcher, view } from 'hot-tree-cache'
import { djangoRest } from 'hot-tree-cache/dialects'
import { createOutbox, restSender } from 'hot-tree-cache/outbox'
import { synced } from 'hot-tree-cache/sync'
import { headers, onPhoto, render, userId } from './screen.mjs'

const api = { baseUrl: '/api', headers, dialect: djangoRest() }
const cache = new PopulatingCache({
  storage: indexedDbAdapter({ name: `field-${userId}` }),
  fetchFunc: restFetcher(api),
  idAttr: 'id',
  collections: { inspections: { updatedAt: 'updated_at' } },
})
const outbox = createOutbox(cache, { send: restSender(api) })

const mine = synced(
  'inspections',
  { assignee: userId },
  { changes: (since) => ({ updated_at__gte: since }) },
)
cache.watch(view(mine, { match: { status: 'open' }, sort: 'due', limit: 25 }), render) // any filter, offline too
onPhoto((file) => {
  outbox.create('findings', { inspection: 7, text: 'Rust', photo: file })
  outbox.action('inspections/7.complete', {}, { show: { status: 'done' } }) // leaves the list at once
})

// For the test, which acts as the rest of the app.
Object.assign(globalThis, { cache, outbox, mine, view })
