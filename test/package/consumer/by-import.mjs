import 'fake-indexeddb/auto'
import PopulatingCache, { indexedDbAdapter, memoryAdapter } from 'hot-tree-cache'
import 'hot-tree-cache/inspector'
import 'hot-tree-cache/react'
import { adapterContract } from 'hot-tree-cache/testing'
import job from './job.cjs'

for (const { run } of adapterContract(memoryAdapter)) await run()
console.log(await job({ PopulatingCache, indexedDbAdapter }))
