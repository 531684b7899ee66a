// Compiled by types.test.ts, never run.
import {
  PopulatingCache,
  query,
  view,
  type RefId,
  type Relations,
  type ViewResult,
} from 'hot-tree-cache'
import { CoreCache } from 'hot-tree-cache/core'
import { createOutbox } from 'hot-tree-cache/outbox'
import { useCached } from 'hot-tree-cache/react'
import { synced, type SyncedResult } from 'hot-tree-cache/sync'
import { is } from './same'

interface User {
  id: number
  name: string
  issues?: Issue[]
}
interface Issue {
  id: number
  title: string
  status: 'open' | 'closed'
  tags: string[]
  userId: RefId<User, number>
}
interface Schema {
  users: User[]
  issues: Issue[]
  me: { name: string }
}
declare const id: number
declare const name: string
declare const issue: Issue

const cache = new PopulatingCache<Schema>({
  collections: { issues: { updatedAt: 'changed' }, users: { updatedAt: (user) => user.changed } },
})
// @ts-expect-error it is a field's name or a function
new PopulatingCache<Schema>({ collections: { issues: { updatedAt: true } } })

// Synced sets
const mine = synced(
  'issues',
  { userId: 1 },
  {
    changes(since) {
      is<Date>()(since)
      return { since, userId: undefined }
    },
  },
)
is<SyncedResult<Issue> | undefined>()(await cache.get(mine))
is<SyncedResult<Issue> | undefined>()(await new CoreCache<Schema>().get(synced('issues')))
is<Issue[] | undefined>()(cache.getSync(synced(`users/${id}.issues`))?.items)
is<Issue[] | undefined>()(cache.getSync(synced([{ users: id }, 'issues']))?.items)
is<User[] | undefined>()(cache.peek(synced('team', null, { collection: 'users' })).data?.items)
is<unknown[] | undefined>()(cache.getSync(synced('elsewhere'))?.items)
is<User | null | undefined>()((await cache.get(mine, { populate: 'userId' }))?.items[0].userId)
is<number | undefined>()(useCached(cache, mine).data?.syncedAt)
synced('issues', {}, { match: (row: Issue) => row.tags.length, isDeleted: (row) => !row.title })
// @ts-expect-error a set has no pages to ask for
void cache.getSync(mine)?.hasMore
// @ts-expect-error a view sorts
synced('issues', {}, { sort: 'title' })
// @ts-expect-error it is a function
synced('issues', {}, { changes: { since: 1 } })
// @ts-expect-error it gives params
synced('issues', {}, { changes: (since) => since.toISOString() })
// @ts-expect-error it is in ms
synced('issues', {}, { fullEvery: '1d' })
// @ts-expect-error its rows are entities
synced('issues', {}, { collection: false })

// Views
const open = view(mine, { match: { status: 'open' }, sort: '-id title', limit: 25, skip: 25 })
is<ViewResult<Issue> | undefined>()(await cache.get(open))
is<ViewResult<Issue> | undefined>()(cache.getSync(view('issues')))
is<ViewResult<Issue> | undefined>()(new CoreCache<Schema>().getSync(view(query('issues'))))
is<User[] | undefined>()(cache.getSync(view(query('team', {}, { collection: 'users' })))?.items)
is<User[] | undefined>()(cache.getSync(view(synced('team', {}, { collection: 'users' })))?.items)
is<unknown[] | undefined>()(cache.getSync(view(name))?.items)
is<User | null | undefined>()(useCached(cache, open, { populate: 'userId' }).data?.items[0].userId)
cache.watch(open, ({ data }) => is<string | undefined>()(data?.items[0].userId?.name), {
  populate: { path: 'userId', select: 'name' },
})
is<ViewResult<User>>()(await cache.get<ViewResult<User>>(open))
new PopulatingCache().getSync(open)?.items[0].whatever()
view('issues', { sort: ['-id', 'title'] })
view('issues', { sort: { id: -1, title: 'asc' } })
view('issues', {
  match: (row: Issue) => row.status === 'open',
  sort: (one, other) => (is<Issue>()(one), one.id - other.id),
})
// @ts-expect-error no such field
view('issues', { match: (row: Issue) => row.titel })
// @ts-expect-error no such option
view('issues', { filter: { status: 'open' } })
// @ts-expect-error it is an object or a function
view('issues', { match: 'open' })
// @ts-expect-error it gives a number
view('issues', { sort: (one: Issue, other: Issue) => one.id < other.id })
// @ts-expect-error it is a number
view('issues', { limit: '25' })
// @ts-expect-error a view is no source
view(open)
// @ts-expect-error nor is a path
view([{ users: 1 }, 'issues'])

// Queries that say what their params mean
const sorted = query('issues', {}, { match: (row: Issue) => row.status === 'open', sort: '-id' })
is<Issue[] | undefined>()(cache.getSync(sorted)?.items)
// @ts-expect-error the backend limits a query
query('issues', {}, { limit: 5 })

const outbox = createOutbox(cache, { send() {} })
outbox.create('issues', { title: 'a' }, { into: [mine, open, sorted] })
// @ts-expect-error every issue is in a view of a name
outbox.create('issues', { title: 'a' }, { into: view('issues') })
cache.invalidate(open)
cache.remove(mine)

// Pushed rows
cache.receive('issues', issue)
cache.receive(`issues/${id}`, issue)
cache.receive(`users/${id}.issues`, issue)
cache.receive({ users: id }, { name: 'Ada' })
cache.receive('issues/1', null)
cache.receive('me', { name: 'Ada' })
cache.receive('issues/1', { status: 'closed' }, { merge: true })
cache.receive('issues', { id, status: 'closed' }, { merge: true })
cache.receive(name, JSON.parse('{}'))
new PopulatingCache().receive('any/1', { thing: 1 })
// @ts-expect-error a whole issue is needed without merge
cache.receive('issues/1', { status: 'closed' })
// @ts-expect-error no such status
cache.receive('issues/1', { status: 'done' }, { merge: true })
// @ts-expect-error it takes one row at a time
cache.receive('issues', [issue])
// @ts-expect-error it takes rows, not the value of a field
cache.receive('issues/1.title', 'Tides')
// @ts-expect-error only null says that a row is gone
cache.receive('issues/1', undefined)
// @ts-expect-error no such collection
cache.receive('isues/1', issue)
// @ts-expect-error no such option
cache.receive('issues/1', issue, { ttl: 1 })

// Virtuals
const virtual = { ref: 'issues', foreignField: 'userId' }
export const relations: Relations[] = [
  { users: { issues: { ...virtual, from: mine } } },
  { users: { issues: { ...virtual, from: (userId: number) => query('issues', { userId }) } } },
  // @ts-expect-error a name is no source
  { users: { issues: { ...virtual, from: 'issues' } } },
  // @ts-expect-error nor is a view
  { users: { issues: { ...virtual, from: open } } },
  // @ts-expect-error it gives a query, not params
  { users: { issues: { ...virtual, from: (userId: number) => ({ userId }) } } },
]
const user = await cache.get('users/1', {
  populate: { path: 'issues', from: mine, populate: 'userId' },
})
is<User | null | undefined>()(user?.issues?.[0].userId)
