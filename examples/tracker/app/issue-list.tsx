import { view } from 'hot-tree-cache'
import { useCached } from 'hot-tree-cache/react'
import { useState, type ReactNode } from 'react'
import { allIssues, cache, outbox, type Issue } from './data'
import { nameOf, numberOf, UnsentMark } from './labels'

const STATUSES = ['open', 'closed', 'all'] as const
const PAGE_SIZE = 8

interface Filter {
  search: string
  status: (typeof STATUSES)[number]
  authorId?: number
}

export function IssueList({ userId }: { userId: number }): ReactNode {
  const [filter, setFilter] = useState<Filter>({ search: '', status: 'open' })
  const change = (fields: Partial<Filter>): void => setFilter({ ...filter, ...fields })

  return (
    <>
      <div className="row">
        <h1 className="grow">Issues</h1>
        <a className="button primary" href="#/new">
          New issue
        </a>
      </div>
      <div className="field">
        <input
          type="search"
          aria-label="Search"
          placeholder="Search"
          value={filter.search}
          onChange={({ target }) => change({ search: target.value })}
        />
      </div>
      <div className="row filters">
        {STATUSES.map((status) => (
          <button
            key={status}
            aria-pressed={status === filter.status}
            onClick={() => change({ status })}
          >
            {status}
          </button>
        ))}
        <button
          aria-pressed={!!filter.authorId}
          onClick={() => change({ authorId: filter.authorId ? undefined : userId })}
        >
          ours
        </button>
      </div>
      <Rows {...filter} />
    </>
  )
}

function Rows({ search, status, authorId }: Filter): ReactNode {
  const [limit, setLimit] = useState(PAGE_SIZE)
  const match = (issue: Issue): boolean =>
    (status === 'all' || issue.status === status) &&
    (!authorId || issue.userId === authorId) &&
    `${issue.title} ${issue.body}`.toLowerCase().includes(search.trim().toLowerCase())

  // A view filters on the device, so a new filter needs no request.
  const { data, error } = useCached(cache, view(allIssues, { match, sort: '-id', limit }), {
    populate: 'userId',
    keepUnresolved: true,
    deps: [search, status, authorId],
  })

  if (!data)
    return <p className="quiet">{error ? 'The issues are not on this device yet.' : 'Loading…'}</p>
  return (
    <>
      <ul className="card list">
        {data.items.map((issue) => (
          <li key={outbox.keyOf(issue.id, 'issues')} className="row">
            <div className="grow">
              <a href={`#/issues/${issue.id}`}>{issue.title}</a>
              <small>
                {numberOf(issue.id)} by {nameOf(issue.userId)}
              </small>{' '}
              <UnsentMark path={{ issues: issue.id }} />
            </div>
            <span className={`badge ${issue.status}`}>{issue.status}</span>
          </li>
        ))}
      </ul>
      <div className="row">
        <small className="grow count">
          {data.total} found{!data.isComplete && ' so far'}
        </small>
        {data.hasMore && <button onClick={() => setLimit(limit + PAGE_SIZE)}>Show more</button>}
      </div>
    </>
  )
}
