import type { Id } from 'hot-tree-cache'
import { useCached } from 'hot-tree-cache/react'
import type { ReactNode } from 'react'
import { cache, commentsOn, outbox } from './data'
import { nameOf, UnsentMark } from './labels'
import { Photo } from './photo'

export function Comments({ issueId, userId }: { issueId: Id; userId: number }): ReactNode {
  const comments = commentsOn(issueId)
  const { data, error } = useCached(cache, comments, { populate: 'userId' })

  function add(form: FormData): void {
    const file = form.get('photo') as File
    const comment = { text: `${form.get('text')}`, issueId, userId }
    // The outbox saves a copy of the file, and sends the comment as multipart.
    outbox.create('comments', file.size ? { ...comment, photo: file } : comment, { into: comments })
  }

  return (
    <>
      <form className="stack" action={add}>
        <label className="field">
          Add a comment <textarea name="text" rows={2} required />
        </label>
        <input type="file" name="photo" accept="image/*" aria-label="Photo" />
        <div className="row">
          <button className="primary">Comment</button>
        </div>
      </form>
      <ul className="card list" aria-label="Comments">
        {data?.items.map((comment) => (
          <li key={outbox.keyOf(comment.id, 'comments')}>
            <small>{nameOf(comment.userId)}</small> <UnsentMark path={{ comments: comment.id }} />
            <p>{comment.text}</p>
            {comment.photo && <Photo photo={comment.photo} />}
          </li>
        ))}
      </ul>
      {!!error && <small>The backend is out of reach, so comments may be missing.</small>}
    </>
  )
}
