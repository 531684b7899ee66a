import { useCached } from 'hot-tree-cache/react'
import { useState, type ReactNode } from 'react'
import { cache, issuesWith, type Issue } from './data'
import { nameOf, numberOf, UnsentMark } from './labels'

const FILTERS = ['open', 'closed', undefined] as const

export function IssueList(): ReactNode {
  const [status, setStatus] = useState<Issue['status'] | undefined>('open')
  return (
    <>
      <div className="row">
        <h1 className="grow">Issues</h1>
        <a className="button primary" href="#/new">
          New issue
        </a>
      </div>
      <div className="row filters">
        {FILTERS.map((each) => (
          <button
            key={each ?? 'all'}
            aria-pressed={each === status}
            onClick={() => setStatus(each)}
          >
            {each ?? 'all'}
          </button>
        ))}
      </div>
      <Rows key={status} status={status} />
    </>
  )
}

function Rows({ status }: { status?: Issue['status'] }): ReactNode {
  const [pages, setPages] = useState(1)
  const { data, error } = useCached(cache, issuesWith(status, pages), { populate: 'userId' })

  if (!data)
    return <p className="quiet">{error ? 'This list is not on this device yet.' : 'Loading…'}</p>
  return (
    <>
      <ul className="card list">
        {data.items.map((issue) => (
          <li key={issue.id} className="row">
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
        <small className="grow">
          {data.items.length} shown{!!error && '. The backend is out of reach.'}
        </small>
        {data.hasMore && <button onClick={() => setPages(pages + 1)}>Show more</button>}
      </div>
    </>
  )
}
