import { memoryAdapter, PopulatingCache, view, type Ref } from 'hot-tree-cache'
import { mountInspector } from 'hot-tree-cache/inspector'
import { useCached } from 'hot-tree-cache/react'
import { synced, type SyncedResult } from 'hot-tree-cache/sync'
import { manualClock } from 'hot-tree-cache/testing'

interface Schema {
  posts: { _id: number; author: Ref<{ name: string }> }[]
}

const cache = new PopulatingCache<Schema>({ storage: memoryAdapter(), now: manualClock().now })
export const name: string | undefined = useCached(cache, 'posts/1.author.name').data
// @ts-expect-error a name is a string
cache.put('posts/1.author.name', 1)
mountInspector(cache, document.body)

const posts = synced('posts', {}, { changes: (since) => ({ since: since.getTime() }) })
export const all: SyncedResult<{ _id: number }> | undefined = cache.getSync(posts)
// @ts-expect-error an id is a number
export const id: string | undefined = cache.getSync(view(posts, { limit: 1 }))?.items[0]._id
