import { indexedDbAdapter, PopulatingCache } from 'hot-tree-cache'
import job from './job.cjs'

Object.assign(globalThis, { job, bundled: { PopulatingCache, indexedDbAdapter } })
