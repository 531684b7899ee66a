// Every read that the app can make, each with what the model needs to know of it.
import { query } from 'hot-tree-cache'
import type { Filter } from './backend'
import type { Entity, Id } from './entity'
import type { Model } from './model'

export const MAX_PAGES = 3

export const RELATIONS = {
  issues: { replies: { ref: 'comments', localField: 'id', foreignField: 'issueId' } },
  comments: { issueId: { ref: 'issues' } },
  drafts: { issue: { ref: 'issues' } },
}

export interface Read extends Filter {
  /** The same for every spelling of its ids. */
  name: string
  kind: 'entity' | 'list' | 'query'
  target: any
  populate?: 'replies' | 'issueId' | 'issue'
  entity?: Entity
  pages?: number
  /** Whether its path goes through `issue`. */
  isNested?: boolean
}

/** The id by which the app names an entity just now. */
export type IdOf = (entity: Entity) => Id

/** Which copy of a nested entity a read shows. */
export const placeOf = ({ isNested, kind, collection }: Read) =>
  isNested && kind !== 'query' ? 'nested' : collection

function list(collection: string, populate?: Read['populate']): Read {
  const name = populate ? `${collection} with ${populate}` : collection
  return { name, kind: 'list', collection, target: collection, populate }
}

export function issueQuery(name: 'all' | 'open' | 'paged', pages = 1): Read {
  return {
    name: `query of ${name} issues`,
    kind: 'query',
    collection: 'issues',
    target: query('issues', { [name]: true }, { pages }),
    isOpen: name === 'open',
    pages: name === 'paged' ? pages : undefined,
  }
}

export function childQuery(collection: string, issue: Entity, id: Id, isNested: boolean): Read {
  const name = `${isNested ? 'nested ' : ''}query of ${collection} of ${issue.name}`
  const target = isNested ? query([{ issues: id }, collection]) : query(collection, { issueId: id })
  return { name, kind: 'query', collection, issue, isNested, target }
}

function nestedList(collection: string, issue: Entity, id: Id): Read {
  const name = `nested ${collection} of ${issue.name}`
  const target = [{ issues: id }, collection]
  return { name, kind: 'list', collection, issue, isNested: true, target }
}

export function entityRead(entity: Entity, idOf: IdOf, isNested = false): Read {
  const { collection, parent } = entity
  const target = [...(isNested ? [{ issues: idOf(parent) }] : []), { [collection]: idOf(entity) }]
  const name = `${isNested ? 'nested ' : ''}${entity.name}`
  return { name, kind: 'entity', collection, entity, issue: parent, isNested, target }
}

export function listReads({ mix }: Model): Read[] {
  return [
    list('issues'),
    list('issues', 'replies'),
    list('comments'),
    list('comments', 'issueId'),
    issueQuery('all'),
    issueQuery('open'),
    issueQuery('paged'),
    issueQuery('paged', MAX_PAGES),
    ...(mix.labels ? [list('labels')] : []),
    ...(mix.drafts ? [list('drafts'), list('drafts', 'issue')] : []),
  ]
}

/** The reads that have an entity's id in their path or params. */
export function readsOf({ mix }: Model, entity: Entity, idOf: IdOf): Read[] {
  const reads = [entityRead(entity, idOf)]
  if (entity.parent && mix.nested) reads.push(entityRead(entity, idOf, true))
  if (entity.collection !== 'issues') return reads
  const id = idOf(entity)
  reads.push(childQuery('comments', entity, id, mix.nested))
  if (mix.nested) reads.push(nestedList('comments', entity, id))
  if (mix.labels && !entity.create && entity.position <= 2) {
    reads.push(nestedList('labels', entity, id), childQuery('labels', entity, id, true))
  }
  return reads
}

export const describeRead = ({ name, pages, target, kind }: Read) =>
  pages ? `${name} (${pages})` : kind === 'entity' ? `${name} ${JSON.stringify(target)}` : name
