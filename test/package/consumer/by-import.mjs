import 'fake-indexeddb/auto'
import PopulatingCache, { indexedDbAdapter, memoryAdapter, view } from 'hot-tree-cache'
import 'hot-tree-cache/inspector'
import 'hot-tree-cache/react'
import { synced } from 'hot-tree-cache/sync'
import { adapterContract } from 'hot-tree-cache/testing'
import job from './job.cjs'
import syncJob from './sync-job.cjs'

for (const { run } of adapterContract(memoryAdapter)) await run()
const library = { PopulatingCache, indexedDbAdapter, view, synced }
console.log(await job(library), await syncJob(library))
