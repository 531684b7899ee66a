// The whole data layer. Each tab and the service worker run it, and share one database.
import { indexedDbAdapter, PopulatingCache, query, restFetcher } from 'hot-tree-cache'
import type { Id, RefId } from 'hot-tree-cache'
import { createOutbox, restSender } from 'hot-tree-cache/outbox'
import { synced } from 'hot-tree-cache/sync'

export interface User {
  id: number
  name: string
}

export interface Issue {
  /** Text until the backend has given the issue its number. */
  id: Id
  title: string
  body: string
  status: 'open' | 'closed'
  updatedAt: string
  userId: RefId<User, number>
}

export interface Comment {
  id: Id
  text: string
  /** A URL, or the file until it is sent. */
  photo?: string | Blob
  issueId: RefId<Issue>
  userId: RefId<User, number>
}

export interface Schema {
  users: User[]
  issues: Issue[]
  comments: Comment[]
  settings: { userId?: number; isBackendCut?: boolean }
}

const rest = { baseUrl: '/api', fetch: fetchUnlessCut }

export const cache = new PopulatingCache<Schema>({
  storage: indexedDbAdapter({ name: 'tracker', requestPersistence: true }),
  fetchFunc: restFetcher(rest),
  idAttr: 'id',
  collections: {
    issues: { updatedAt: 'updatedAt' },
    users: { ttl: 3_600_000 },
    settings: { local: true },
  },
  relations: {
    issues: { userId: { ref: 'users' } },
    comments: { userId: { ref: 'users' }, issueId: { ref: 'issues' } },
  },
})

export const outbox = createOutbox(cache, { send: restSender(rest) })

const NEWEST_FIRST = { _sort: 'id', _order: 'desc' }

/** Every issue, kept on the device. After the first download, only the changes are fetched. */
export const allIssues = synced(
  'issues',
  { ...NEWEST_FIRST, _page: 1, _limit: 50 },
  {
    // The params filter nothing, so every issue belongs.
    match: {},
    changes: (since) => ({ updatedAt_gte: since }),
    // The changes do not list an issue that someone else has deleted.
    fullEvery: 600_000,
  },
)

export const commentsOn = (id: Id) => query([{ issues: id }, 'comments'], NEWEST_FIRST)

/** Serves the "Backend" switch. An app without one leaves the option `fetch` out. */
async function fetchUnlessCut(url: string, init: RequestInit): Promise<Response> {
  if (await cache.get('settings.isBackendCut')) throw new TypeError('The backend is switched off')
  return fetch(url, init)
}
