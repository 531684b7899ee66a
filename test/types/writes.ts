// Each line either compiles, or is marked as one that must not.
import { PopulatingCache } from 'hot-tree-cache'
import { createOutbox, type Write, type WriteOp } from 'hot-tree-cache/outbox'
import { is } from './same'

interface Issue {
  id: number
  title: string
  status: 'open' | 'closed'
  votes: number
  photo: string | null
  scans?: string[]
  labels: { id: number; name: string }[]
}

const cache = new PopulatingCache<{ issues: Issue[] }>({
  collections: { issues: { versionAttr: 'version' } },
})
const outbox = createOutbox(cache, { send() {}, coalesce: true })
declare const id: number
declare const text: string
declare const file: File

export function misspeltCollections() {
  // @ts-expect-error: misspelt
  outbox.create('isues', {})
  // @ts-expect-error: misspelt
  outbox.create(['isues'], {})
  // @ts-expect-error: misspelt
  outbox.create(`isues/${id}.labels`, {})
  // @ts-expect-error: misspelt
  outbox.update('isues/1', {} as never)
  // @ts-expect-error: misspelt
  outbox.update({ isues: id }, {} as never)
  // @ts-expect-error: misspelt
  outbox.remove('isues/1')
  // @ts-expect-error: misspelt
  outbox.remove(`isues/${id}`)
  // @ts-expect-error: misspelt
  outbox.remove(`isues/${text}`)
  // @ts-expect-error: misspelt
  outbox.remove({ isues: id })
  // @ts-expect-error: misspelt
  outbox.remove([{ isues: id }, { labels: id }])
  // @ts-expect-error: one of the two is misspelt
  outbox.remove(id ? 'issues/1' : 'isues/1')
  // @ts-expect-error: misspelt
  outbox.action('isues/1.close')
  // @ts-expect-error: misspelt
  outbox.action('isues.archive')
  // @ts-expect-error: misspelt
  outbox.action([{ isues: id }, 'close'])
}

export async function actions() {
  is<any>()(await outbox.action('issues/1.close').sent)
  is<{ url: string }>()(await outbox.action<{ url: string }>('issues/1.export').sent)
  outbox.action<number>('issues/1.close', {}, { show: { status: 'closed' } })
  outbox.action(`issues/${id}.close`, { reason: 'Done' }, { show: { status: 'closed' } })
  outbox.action([{ issues: id }, 'close'], [1, 2], { show: { status: 'closed' }, meta: 1 })
  outbox.action({ issues: id }, null, { method: 'PUT', show: { votes: 1 } })
  outbox.action('issues/1.labels/2.rename', 'Bug', { show: { name: 'Bug' } })
  outbox.action('issues/1.labels/2', {}, { show: { name: 'Bug' } })
  outbox.action('issues.archive', { ids: [1] })
  outbox.action('logout')
  outbox.action(['logout'])
  outbox.action('uploads', file)
  outbox.action(text, {}, { show: { status: 'closed' } })

  // @ts-expect-error: there is no such status
  outbox.action('issues/1.close', {}, { show: { status: 'done' } })
  // @ts-expect-error: there is no such field
  outbox.action([{ issues: id }, 'close'], {}, { show: { state: 'closed' } })
  // @ts-expect-error: a label has no status
  outbox.action(`issues/${id}.labels/${id}.hide`, {}, { show: { status: 'closed' } })
  // @ts-expect-error: a method is text
  outbox.action('issues/1.close', {}, { method: 1 })
}

export function shownFields() {
  outbox.create('issues', { title: 'a' }, { show: { votes: 0 } })
  outbox.update('issues/1', { title: 'a' }, { show: { status: 'closed' } })
  outbox.retry(text, { title: 'a' }, { show: { status: 'closed' } })

  // @ts-expect-error: votes are a number
  outbox.create('issues', { title: 'a' }, { show: { votes: '0' } })
  // @ts-expect-error: there is no such field
  outbox.update('issues/1', {}, { show: { state: 'closed' } })
  // @ts-expect-error: a field that is only sent has to be in the schema too
  outbox.update('issues/1', { status_id: 5 }, { show: { status: 'closed' } })
  // @ts-expect-error: a remove shows no fields
  outbox.remove('issues/1', { show: {} })
}

export async function files() {
  is<Issue>()(await outbox.create('issues', { title: 'a', photo: file }).sent)
  outbox.update('issues/1', { photo: new Blob(), scans: [file, text] })
  outbox.action('issues/1.attach', { file }, { show: { photo: file } })

  // @ts-expect-error: only free text can be a file
  outbox.update('issues/1', { votes: file })
  // @ts-expect-error: only free text can be a file
  outbox.update('issues/1', { status: file })
  // @ts-expect-error: scans are a list
  outbox.update('issues/1', { scans: file })
}

export function theRest({ op, method }: Write) {
  is<'create' | 'update' | 'remove' | 'action'>()(op satisfies WriteOp)
  is<string | undefined>()(method)
  is<string>()(outbox.keyOf(id))
  is<string>()(outbox.keyOf(outbox.create('issues', {}).id, 'issues'))

  // @ts-expect-error: an id is needed
  outbox.keyOf(undefined)
  // @ts-expect-error: it is on or off
  createOutbox(cache, { send() {}, coalesce: 100 })
  // @ts-expect-error: it is a field's name
  new PopulatingCache({ collections: { issues: { versionAttr: true } } })
}

export async function withoutSchema() {
  const plain = createOutbox(new PopulatingCache(), { send() {} })
  is<any>()(await plain.create('isues', { photo: file }, { show: { any: 1 } }).sent)
  is<any>()(await plain.update('isues/1', { status_id: 5 }, { show: { status: {} } }).sent)
  is<any>()(await plain.action('isues/1.close', file, { show: { any: 1 } }).sent)
  is<undefined>()(await plain.remove({ isues: id }).sent)

  // @ts-expect-error: a document is an object
  plain.create('issues', 5)
  // @ts-expect-error: show takes fields
  plain.action('issues/1.close', {}, { show: 'closed' })
}
