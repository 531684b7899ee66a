// Compiled by types.test.ts, never run.
import { PopulatingCache, query, type CallOptions, type Ref, type RefId } from 'hot-tree-cache'
import { CoreCache } from 'hot-tree-cache/core'
import { createOutbox } from 'hot-tree-cache/outbox'
import { useCached } from 'hot-tree-cache/react'
import { is } from './same'

interface User {
  id: number
  name: string
  bossId?: RefId<User, number>
}
interface Issue {
  id: number
  title: string
  userId: RefId<User, number>
  editor: Ref<User>
  watchers: RefId<User>[]
  notes: { by: RefId<User> }[]
  roles: Record<string, RefId<User>>
}
interface Schema {
  users: User[]
  issues: Issue[]
}
const cache = new PopulatingCache<Schema>()
declare const options: CallOptions

is<string | undefined>()(await cache.get('issues/1.userId.bossId.name'))
is<User | undefined>()(cache.getSync('issues/1.watchers[0]'))
is<Issue | undefined>()(await cache.get('issues/1', options))
is<Issue | undefined>()(await cache.get({ issues: { $oid: 'a' } }))

const single = (await cache.get('issues/1', { populate: 'userId', ttl: 1 }))!
is<User | null>()(single.userId)
is<Ref<User>>()(single.editor)

const [several] = (await cache.get('issues', { populate: 'editor watchers notes.by roles.$*' }))!
is<User | null>()(several.editor)
is<User[]>()(several.watchers)
is<User | null>()(several.notes[0].by)
is<User | null>()(several.roles.any)

const nested = cache.getSync('issues/1', {
  populate: [
    { path: 'userId', populate: { path: 'bossId', select: 'name' } },
    { path: 'watchers', options: { retainNullValues: true } },
    { path: 'editor', transform: (user) => String(user) },
  ],
})!
is<string | undefined>()(nested.userId?.bossId?.name)
is<(User | null)[]>()(nested.watchers)
is<string>()(nested.editor)
// @ts-expect-error it was not selected
void nested.userId?.bossId?.bossId

interface Team {
  _id: { $oid: string }
  lead: RefId<User, { $oid: string }>
  shifts: RefId<User>[][]
  desks: Map<string, RefId<User>>
  issues?: Issue[]
  issueCount?: number
}
const team = new PopulatingCache<{ teams: Team[] }>().getSync('teams/a', {
  populate: ['lead lead.bossId shifts desks issueCount', { path: 'issues', populate: 'roles' }],
})!
is<User | null | undefined>()(team.lead?.bossId)
is<User[][]>()(team.shifts)
is<Map<string, User | null>>()(team.desks)
is<User | null | undefined>()(team.issues?.[0].roles.any)
is<number | undefined>()(team.issueCount)

const open = query('issues', { status: 'open' })
is<Issue[] | undefined>()((await new CoreCache<Schema>().get(open))?.items)
is<User[] | undefined>()(cache.getSync(query('team', {}, { collection: 'users' }))?.items)
is<User | null | undefined>()(useCached(cache, open, { populate: 'userId' }).data?.items[0].userId)
cache.watch(open, ({ data }) => is<User[] | undefined>()(data?.items[0].watchers), {
  populate: 'watchers',
})

const outbox = createOutbox(cache, { send() {} })
is<Issue>()(await outbox.create('issues', { title: 'a', userId: 7 }, { into: open }).sent)
is<Issue>()(await outbox.update('issues/1', { title: 'b' }).sent)
cache.put('issues/1.userId', 7).put('users/7', { name: 'Ada' })
// @ts-expect-error a title is text
outbox.update('issues/1', { title: 1 })
// @ts-expect-error this id is a number
cache.put('issues/1.userId', 'seven')
