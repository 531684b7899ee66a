import { memoryAdapter, PopulatingCache, type Ref } from 'hot-tree-cache'
import { mountInspector } from 'hot-tree-cache/inspector'
import { useCached } from 'hot-tree-cache/react'
import { manualClock } from 'hot-tree-cache/testing'

interface Schema {
  posts: { _id: number; author: Ref<{ name: string }> }[]
}

const cache = new PopulatingCache<Schema>({ storage: memoryAdapter(), now: manualClock().now })
export const name: string | undefined = useCached(cache, 'posts/1.author.name').data
// @ts-expect-error a name is a string
cache.put('posts/1.author.name', 1)
mountInspector(cache, document.body)
