import { indexedDbAdapter, PopulatingCache, view } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import job from './job.cjs'
import syncJob from './sync-job.cjs'

Object.assign(globalThis, {
  job,
  syncJob,
  bundled: { PopulatingCache, indexedDbAdapter, view, synced },
})
