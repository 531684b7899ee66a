import type { QueuedWrite } from 'hot-tree-cache/outbox'
import { useOutbox } from 'hot-tree-cache/react'
import type { ReactNode } from 'react'
import { outbox } from './data'
import { changes } from './labels'

export function OutboxPanel(): ReactNode {
  const { pending, failed } = useOutbox(outbox)
  return (
    <>
      {pending.some(({ error }) => error) && (
        <p className="notice unsent" role="status">
          {changes(pending.length)} waiting for the backend
        </p>
      )}
      {failed.map((write) => (
        <Refused key={write.key} write={write} />
      ))}
    </>
  )
}

function describe({ op, path, id, value, show }: QueuedWrite): string {
  if (op === 'create')
    return path[0] === 'issues' ? 'New issue' : `Comment on ${issueName(value.issueId)}`
  if (op === 'action')
    return `${show.status === 'closed' ? 'Closing' : 'Reopening'} ${issueName(id)}`
  return `${op === 'update' ? 'Editing' : 'Deleting'} ${issueName(id)}`
}

const issueName = (id: unknown): string => (typeof id === 'number' ? `#${id}` : 'a new issue')

function Refused({ write }: { write: QueuedWrite }): ReactNode {
  const { key, value, error } = write
  // Such a write comes back by itself when the create of its issue is retried.
  const isBlocked = error.code === 'WRITE_BLOCKED'

  function retry(form: FormData): void {
    const { hasPhoto, ...fields } = Object.fromEntries(form)
    outbox.retry(key, value && { ...value, ...fields, photo: hasPhoto && value.photo })
  }

  return (
    <form className="card stack refused" action={retry}>
      <h2>{describe(write)}</h2>
      <p role="alert">
        <strong className="danger">Not saved.</strong>{' '}
        {isBlocked ? 'Its issue was not created.' : (error.body?.message ?? error.message)}
      </p>
      {value?.title && (
        <label className="field">
          Title <input name="title" defaultValue={value.title} required readOnly={isBlocked} />
        </label>
      )}
      {value?.text && (
        <label className="field">
          Comment <textarea name="text" defaultValue={value.text} required readOnly={isBlocked} />
        </label>
      )}
      {value?.photo && !isBlocked && (
        <label className="switch">
          <input type="checkbox" role="switch" name="hasPhoto" defaultChecked /> Attach{' '}
          {value.photo.name}
        </label>
      )}
      <div className="row">
        {!isBlocked && <button>Retry</button>}
        <button type="button" className="danger" onClick={() => outbox.discard(key)}>
          Discard
        </button>
      </div>
    </form>
  )
}
