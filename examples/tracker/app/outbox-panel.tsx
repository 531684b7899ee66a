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

function Refused({ write }: { write: QueuedWrite }): ReactNode {
  const { key, value, error } = write
  const isBlocked = error.code === 'WRITE_BLOCKED'

  function retry(form: FormData): void {
    const title = form.get('title')
    outbox.retry(key, title ? { ...value, title } : undefined)
  }

  return (
    <form className="card stack refused" action={retry}>
      <p role="alert">
        <strong className="danger">Not saved.</strong>{' '}
        {isBlocked ? 'Its issue was not created.' : (error.body?.message ?? error.message)}
      </p>
      {value?.text && <p className="quiet">“{value.text}”</p>}
      {value?.title && (
        <label className="field">
          Title <input name="title" defaultValue={value.title} required />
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
