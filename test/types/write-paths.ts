// The paths and wrappers that 0.2.0 took. The check for a misspelt collection must refuse none.
import { PopulatingCache, type AnyPath, type Path } from 'hot-tree-cache'
import { createOutbox, type Outbox } from 'hot-tree-cache/outbox'
import { is } from './same'

interface Issue {
  id: number
  title: string
  labels: { id: number; name: string }[]
}
interface Schema {
  issues: Issue[]
  users?: { id: number; name: string }[]
  'a.b': { id: number }[]
  settings: { theme: string }
}
enum Name {
  Issues = 'issues',
}

const outbox = createOutbox(new PopulatingCache<Schema>(), { send() {} })
declare const id: number
declare const slug: string
declare const path: Path
declare const anyPath: AnyPath
declare const steps: string[]
declare const name: 'issues' | 'users'
declare const branded: string & { brand: 'path' }
declare const untyped: any

export async function paths() {
  is<Issue>()(await outbox.create('issues', { title: 'a' }).sent)
  is<Issue>()(await outbox.update(`issues/${id}`, { title: 'a' }).sent)
  is<Issue>()(await outbox.update(`issues/${slug}`, { title: 'a' }).sent)
  is<Issue>()(await outbox.update({ issues: id }, { title: 'a' }).sent)
  is<Issue>()(await outbox.update([{ issues: id }], { title: 'a' }).sent)

  outbox.create(['issues'], { title: 'a' })
  outbox.create([{ issues: id }, 'labels'], { name: 'a' })
  outbox.create(`issues/${id}.labels`, { name: 'a' })
  outbox.create(Name.Issues, { title: 'a' })
  outbox.create(name, { id })
  outbox.update([`issues/${id}`, { labels: id }], { name: 'a' })
  outbox.update('settings', { theme: 'dark' })
  outbox.remove('users/1')
  outbox.remove('a\\.b/1')
  outbox.remove({ 'a.b': id })
  outbox.remove(`${name}/${id}`)
  outbox.remove(`${slug}/${id}`)
  outbox.remove(`issues${slug}`)
  outbox.remove(`iss${slug}/1`)
  outbox.remove({ [slug]: id })
  outbox.remove([{ issues: id }, ...steps])
  outbox.remove([...steps, { labels: id }])
  outbox.remove(id ? 'issues/1' : { users: id })

  outbox.create(slug, { title: 'a' })
  outbox.update(slug, { title: 'a' })
  outbox.update(steps, { title: 'a' })
  outbox.update(path, { title: 'a' })
  outbox.update(anyPath, { title: 'a' })
  outbox.remove(slug)
  outbox.remove(steps)
  outbox.remove(path)
  outbox.remove(anyPath)
  outbox.remove(branded)
  outbox.remove(untyped)
  outbox.remove(outbox.state.failed[0].path)
  steps.map((each) => outbox.remove(each))
}

export function overPaths<P extends AnyPath, Text extends string, Key extends keyof Schema>(
  given: P,
  text: Text,
  key: Key,
) {
  outbox.remove(given)
  outbox.remove(text)
  outbox.remove(`${key}/${id}`)
  outbox.remove(`issues/${text}`)
  outbox.remove([key, text])
  outbox.remove({ [key]: id })
  outbox.create(key, {})
  outbox.create(given, untyped)
  outbox.update(given, {})
  outbox.update(`${key}/${id}`, untyped)
}

export function overSchemas<Any, Some extends Schema>(one: Outbox<Any>, other: Outbox<Some>) {
  one.remove(slug)
  one.remove(path)
  one.remove('issues/1')
  one.create('issues', {})
  one.update(slug, untyped)
  other.remove(`issues/${id}`)
  other.update({ issues: id }, {})
}

export function overBoth<Any, Key extends keyof Any & string>(given: Outbox<Any>, key: Key) {
  given.create(key, untyped)
  given.remove(`${key}/${id}`)
}

export function overEntities<Row extends { id: number }>(
  given: Outbox<{ rows: Row[] }>,
  row: Row,
  fields: Partial<Row>,
) {
  given.create('rows', row)
  given.create('rows', fields)
  given.remove(`rows/${row.id}`)
}

export function withoutSchema<P extends AnyPath, Row extends object>(
  given: Outbox,
  at: P,
  row: Row,
  issue: Issue,
) {
  given.create(at, row)
  given.update(at, issue)
  given.remove(at)
}

export const forwarded = (...args: Parameters<Outbox<Schema>['remove']>) => outbox.remove(...args)
export const narrowed: (path: string) => unknown = outbox.remove
export const widened: Outbox = outbox
