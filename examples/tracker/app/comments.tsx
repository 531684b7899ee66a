import type { Id } from 'hot-tree-cache'
import { useCached } from 'hot-tree-cache/react'
import type { ReactNode } from 'react'
import { cache, commentsOn, outbox } from './data'
import { nameOf, UnsentMark } from './labels'

export function Comments({ issueId, userId }: { issueId: Id; userId: number }): ReactNode {
  const comments = commentsOn(issueId)
  const { data, error } = useCached(cache, comments, { populate: 'userId' })

  function add(form: FormData): void {
    outbox.create('comments', { text: `${form.get('text')}`, issueId, userId }, { into: comments })
  }

  return (
    <>
      <form className="stack" action={add}>
        <label className="field">
          Add a comment <textarea name="text" rows={2} required />
        </label>
        <div className="row">
          <button className="primary">Comment</button>
        </div>
      </form>
      <ul className="card list" aria-label="Comments">
        {data?.items.map((comment) => (
          <li key={comment.id}>
            <small>{nameOf(comment.userId)}</small> <UnsentMark path={{ comments: comment.id }} />
            <p>{comment.text}</p>
          </li>
        ))}
      </ul>
      {!!error && <small>The backend is out of reach, so comments may be missing.</small>}
    </>
  )
}
