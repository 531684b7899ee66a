// Jobs in which the cost should follow the change, whatever the shape or size of the data.
import { PopulatingCache, query } from 'hot-tree-cache'
import { CONTENDERS } from './contenders.js'
import { AUTHORS, makePosts, randomIds } from './data.js'
import { check, medianTime, timed } from './measure.js'

const OURS = 'hot-tree-cache'
const makeUsers = (length) => Array.from({ length }, (_, _id) => ({ _id, name: `user ${_id}` }))

/** The time from an edit until the listener of a live read has it. */
async function timeToListener(cache, target, options, edit, isShown) {
  let onState
  const next = () => new Promise((resolve) => (onState = resolve))
  const stop = cache.watch(
    target,
    (state) => state.data && !state.isFetching && onState(state.data),
    options,
  )
  await next()
  const ms = await medianTime(61, async (round) => {
    const shown = next()
    edit(round)
    check(isShown(await shown, round), 'a live read')
  })
  stop()
  return ms
}

export const SHAPES = {
  async liveList() {
    const posts = makePosts(100_000)
    const cache = new PopulatingCache({ ttl: Infinity, fetchFunc: () => posts })
    cache.put('posts', posts).put('users', makeUsers(AUTHORS))
    const ids = randomIds(61, posts.length)
    const times = {}
    for (const [kind, target] of Object.entries({ list: 'posts', query: query('posts') })) {
      for (const [name, populate] of Object.entries({ Plain: true, Populated: 'author' })) {
        const likes = (round) => `${kind} ${name} ${round}`
        times[kind + name] = await timeToListener(
          cache,
          target,
          { populate },
          (round) => cache.put(`posts/${ids[round]}.likes`, likes(round)),
          (data, round) => (data.items ?? data)[ids[round]].likes === likes(round),
        )
      }
    }
    return times
  },

  /** Each user has 20 posts, whatever their number. */
  async virtual() {
    const relations = { users: { posts: { ref: 'posts', foreignField: 'userId' } } }
    const times = {}
    for (const size of [1000, 100_000, 1000]) {
      const posts = makePosts(size).map((post) => ({ ...post, userId: Math.floor(post._id / 20) }))
      const cache = new PopulatingCache({ ttl: Infinity, relations })
      cache.put('posts', posts).put('users', makeUsers(size / 20))
      times[`virtual${size}`] = await timeToListener(
        cache,
        'users/7',
        { populate: 'posts' },
        (round) => cache.put('posts/140.likes', -round - 1),
        (user, round) => user.posts[0].likes === -round - 1,
      )
    }
    return times
  },

  /** A live query whose backend answers at once, with 20 posts a page. */
  async pages({ database }) {
    async function load(name, pages, cached = 0) {
      const posts = makePosts(cached + pages * 20)
      const fetchFunc = (_path, { cursor = cached }) => ({
        items: posts.slice(cursor, cursor + 20),
        next: cursor + 20,
      })
      const { cache } = CONTENDERS[OURS](`${database} ${name}`, { fetchFunc })
      await cache.put('posts', posts.slice(0, cached)).compact()
      const list = query('posts', {}, { pages })
      const [ms, { items }] = await timed(async () => {
        cache.watch(list, () => {})
        const result = await cache.get(list)
        await cache.flush()
        return result
      })
      check(items.length === pages * 20, 'all pages')
      await cache.close()
      return ms
    }
    await load('warm-up', 100)
    return {
      pages100: await load('few', 100),
      pages1000: await load('many', 1000),
      pagesAmong: await load('among', 1000, 100_000),
    }
  },

  /** On a compacted store. The edit leaves the post as it was, so its checksum holds. */
  async lazyEdit({ database, size }) {
    const id = Math.floor(size * 0.3)
    let cache
    const [lazyEdit] = await timed(() => {
      ;({ cache } = CONTENDERS[OURS](database, { hydrate: 'lazy' }))
      return cache.put(`posts/${id}.seen`, true).flush()
    })
    const [compactOne] = await timed(() => cache.compact())
    check((await cache.get(`posts/${id}`)).seen, 'a lazy edit')
    return { lazyEdit, compactOne }
  },
}
