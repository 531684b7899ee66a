// Compiled by types.test.ts, never run.
import { PopulatingCache, type Ref } from 'hot-tree-cache'
import { useCached } from 'hot-tree-cache/react'
import { is } from './same'

interface User {
  _id: number
  name: string
  boss?: Ref<User>
}
interface Post {
  _id: number
  title: string
  author: Ref<User>
  fans: Ref<User>[]
  tags: string[]
}
interface Schema {
  posts: Post[]
  users: User[]
  settings: { theme: 'dark' | 'light' }
  counts: Record<string, number>
}

declare const id: number
declare const text: string
const cache = new PopulatingCache<Schema>()

is<string | undefined>()(await cache.get(`posts/${id}.author.name`))
is<string | undefined>()(cache.getSync(`posts/${text}.fans[0].boss.name`))
is<User | undefined>()(cache.getSync('posts/1.author'))
is<Post[] | undefined>()(await cache.get('posts', { ttl: 5 }))
is<string | undefined>()(cache.getSync([{ posts: id }, 'title']))
is<Post | undefined>()(cache.getSync({ posts: id }))
is<number | undefined>()(cache.getSync('counts.any'))
is<Record<string, number> | undefined>()(cache.getSync('counts'))
is<unknown>()(cache.getSync(text))
is<{ n: 1 }>()(await cache.get<{ n: 1 }>('posts/1', { populate: 'author' }))
is<string | undefined>()(useCached(cache, `users/${id}.name`).data)
cache.watch('settings.theme', ({ data }) => is<'dark' | 'light' | undefined>()(data))

cache.put(`posts/${id}.author.name`, 'Ada').put('posts/1.author', { $refPath: 'users/1' })
cache.put('users/1', { name: 'Ada' }).put('posts/1', { title: 'x' }, { merge: true })
cache.put('posts/1.tags[]', 'x').put('posts/1.tags', 'x', { append: true }).put(text, 1)
// @ts-expect-error a name is a string
cache.put(`posts/${id}.author.name`, 5)
// @ts-expect-error no such theme
cache.put('settings.theme', 'blue')
// @ts-expect-error a whole post is needed without merge
cache.put('posts/1', { title: 'x' })
// @ts-expect-error tags are strings
cache.put('posts/1.tags[]', 5)
// @ts-expect-error no such field
cache.put('posts/1.titel', 'x')
// @ts-expect-error no such collection
cache.put('psts/1', {})
// @ts-expect-error a title is no number
export const wrong: number | undefined = await cache.get('posts/1.title')

const untyped = new PopulatingCache()
is<User>()(await untyped.get<User>('users/1'))
is<User | undefined>()(untyped.getSync<User>('users/1'))
untyped
  .put('any.thing', () => 1)
  .put('a', 1, 5, true)
  .put('a', 1, { merge: true })
untyped.getSync('a').whatever()
