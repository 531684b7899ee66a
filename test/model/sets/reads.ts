// The app's sets and views, each beside the plain code that says what it should give.
import { query, view } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import type { Row } from './backend'
import { OVERLAP_MS } from './mix'

export interface SetRead {
  name: string
  target: any
  has(row: Row): boolean
  /** Whether a request for changes lists a row that has just left it. */
  hearsOfLeavers: boolean
}

export interface ViewRead {
  name: string
  target: any
  set: SetRead
  select(rows: Row[]): { items: Row[]; total: number }
}

const changes = (since: Date) => ({ since: since.getTime() })
const usual = { changes, isDeleted: (row: Row) => row.deleted, overlap: OVERLAP_MS }

export const SETS: SetRead[] = [
  { name: 'all', target: synced('issues', {}, usual), has: () => true, hearsOfLeavers: true },
  {
    name: 'mine',
    target: synced(
      'issues',
      { owner: 'me' },
      {
        ...usual,
        match: { owner: 'me' },
        changes: (since) => ({ ...changes(since), owner: undefined }),
      },
    ),
    has: ({ owner }) => owner === 'me',
    hearsOfLeavers: true,
  },
  {
    name: 'open',
    target: synced('issues', { status: 'open' }, { ...usual, match: { status: 'open' } }),
    has: ({ status }) => status === 'open',
    hearsOfLeavers: false,
  },
  {
    name: 'closed, always in full',
    target: synced('issues', { status: 'closed' }, { match: (row) => row.status === 'closed' }),
    has: ({ status }) => status === 'closed',
    hearsOfLeavers: true,
  },
]

const byName = (one: Row, other: Row) => (one.name < other.name ? -1 : 1)
const byPriority = (one: Row, other: Row) => other.priority - one.priority || byName(one, other)

const WINDOWS = [
  {
    options: { match: { status: 'open' }, sort: '-priority name', limit: 3 },
    test: ({ status }: Row) => status === 'open',
    compare: byPriority,
  },
  {
    options: { match: { priority: { $gte: 1 } }, sort: 'name', skip: 1, limit: 4 },
    test: ({ priority }: Row) => priority >= 1,
    compare: byName,
  },
  {
    options: { match: ({ owner }: Row) => owner === 'me', sort: byPriority },
    test: ({ owner }: Row) => owner === 'me',
    compare: byPriority,
  },
]

export const viewsOf = (set: SetRead): ViewRead[] =>
  WINDOWS.map(({ options, test, compare }, at) => ({
    name: `view ${at + 1} of ${set.name}`,
    target: view(set.target, options),
    set,
    select(rows) {
      const { skip = 0, limit = Infinity } = options
      const matches = rows.filter(test).sort(compare)
      return { items: matches.slice(skip, skip + limit), total: matches.length }
    },
  }))

/** Other answers about the same rows, which must not harm a set. */
export const OTHER_READS = [
  'issues',
  query('issues', { owner: 'other', unpaged: true }, { match: { owner: 'other' } }),
  query('issues', {}, { pages: 2 }),
]
