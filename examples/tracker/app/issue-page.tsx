import { useCached } from 'hot-tree-cache/react'
import { useState, type ReactNode } from 'react'
import { Comments } from './comments'
import { cache, outbox } from './data'
import { IssueForm } from './issue-form'
import { nameOf, numberOf, UnsentMark } from './labels'

export function IssuePage({ id, userId }: { id: string; userId: number }): ReactNode {
  const path = `issues/${id}` as const
  const {
    data: issue,
    error,
    isFetching,
  } = useCached(cache, path, { populate: 'userId', keepUnresolved: true })
  const [isEditing, setEditing] = useState(false)
  const back = <a href="#/">← Issues</a>

  if (!issue) {
    const reason = error ? 'This issue is not on this device yet.' : 'There is no such issue.'
    return (
      <>
        {back}
        <p className="quiet">{isFetching ? 'Loading…' : reason}</p>
      </>
    )
  }

  const isOpen = issue.status === 'open'

  function toggle(): void {
    // An action is a request of its own, here POST /issues/7/close. `show` is its expected effect.
    if (isOpen) outbox.action(`${path}.close`, undefined, { show: { status: 'closed' } })
    else outbox.action(`${path}.reopen`, undefined, { show: { status: 'open' } })
  }

  function remove(): void {
    outbox.remove(path)
    location.replace('#/')
  }

  return (
    <>
      {back}
      {isEditing ? (
        <IssueForm
          initial={issue}
          onSave={(fields) => {
            outbox.update(path, fields)
            setEditing(false)
          }}
          onCancel={() => setEditing(false)}
        />
      ) : (
        <article className="card stack">
          <h1>{issue.title}</h1>
          <div className="row">
            <span className={`badge ${issue.status}`}>{issue.status}</span>
            <small>
              {numberOf(issue.id)} by {nameOf(issue.userId)}
            </small>
            <UnsentMark path={path} />
          </div>
          {issue.body && <p>{issue.body}</p>}
          <div className="row">
            <button onClick={() => setEditing(true)}>Edit</button>
            <button onClick={toggle}>{isOpen ? 'Close' : 'Reopen'}</button>
            <button className="danger" onClick={remove}>
              Delete
            </button>
          </div>
        </article>
      )}
      <Comments issueId={issue.id} userId={userId} />
    </>
  )
}
