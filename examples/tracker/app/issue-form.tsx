import type { ReactNode } from 'react'
import { outbox, type Issue } from './data'

type Fields = Pick<Issue, 'title' | 'body'>

interface Props {
  initial?: Fields
  onSave(fields: Fields): void
  onCancel(): void
}

export function IssueForm({ initial, onSave, onCancel }: Props): ReactNode {
  const save = (form: FormData): void =>
    onSave({ title: `${form.get('title')}`.trim(), body: `${form.get('body')}` })

  return (
    <form className="card stack" action={save}>
      <label className="field">
        Title{' '}
        <input name="title" defaultValue={initial?.title} required pattern=".*\S.*" autoFocus />
      </label>
      <label className="field">
        Description <textarea name="body" defaultValue={initial?.body} rows={4} />
      </label>
      <div className="row">
        <button className="primary">Save</button>
        <button type="button" onClick={onCancel}>
          Cancel
        </button>
      </div>
    </form>
  )
}

export function NewIssue({ userId }: { userId: number }): ReactNode {
  function create(fields: Fields): void {
    const { id } = outbox.create('issues', { ...fields, status: 'open', userId })
    location.replace(`#/issues/${id}`)
  }

  return (
    <>
      <h1>New issue</h1>
      <IssueForm onSave={create} onCancel={() => location.replace('#/')} />
    </>
  )
}
