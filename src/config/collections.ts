// What the options say of one collection.
import { CacheError } from '../base/errors.js'
import { isHidden, ownerOf } from '../path/hidden.js'
import type { Untyped } from '../types/schema.js'
import { getOwn, isPlain } from '../values/kinds.js'
import type { CacheConfig } from './options.js'

/** Listing a collection says that the backend serves its entities whole. */
export interface CollectionOptions {
  /** Its default TTL. A call's `ttl` wins. */
  ttl?: number
  /** It is the user's own data: never fetched, stale, partial, swept or evicted. @default false */
  local?: boolean
  /** The rows of its lists and queries are short forms of its entities. @default false */
  summaries?: boolean
  /** The field that says when the backend last changed a row, or a function that gives that time. */
  updatedAt?: string | ((row: Untyped) => string | number | Date | null | undefined)
  /** The field by which the backend tells that an update is from an older version of its entity. */
  versionAttr?: string
}

type Config = Pick<CacheConfig, 'collections'>

export function settingsOf({ collections }: Config, name: string): CollectionOptions | undefined {
  return collections && (getOwn(collections, ownerOf(name)) as CollectionOptions | undefined)
}

/** Whether nothing but a delete or a clear takes a collection's data away. */
export function isLocal(config: Config, name: string): boolean {
  return isHidden(ownerOf(name)) || !!settingsOf(config, name)?.local
}

export function ttlOf(options: CacheConfig & { callTtl?: number }, name: string): number {
  if (isLocal(options, name)) return Infinity
  return options.callTtl ?? settingsOf(options, name)?.ttl ?? options.ttl
}

/** Whether `persist` lets a write to a collection on the disk. */
export function persists({ persist }: Pick<CacheConfig, 'persist'>, name: string): boolean {
  const owner = ownerOf(name)
  return isHidden(owner) || (typeof persist === 'function' ? persist(owner) : persist)
}

export function checkCollections(collections: unknown): void {
  const types = {
    ttl: ['number'],
    local: ['boolean'],
    summaries: ['boolean'],
    updatedAt: ['string', 'function'],
    versionAttr: ['string'],
  }
  const fits = (name: string, value: unknown): boolean =>
    !!(getOwn(types, name) as string[] | undefined)?.includes(typeof value) && value === value
  const isSound = (settings: unknown): boolean =>
    isPlain(settings) &&
    Object.entries(settings).every(([name, value]) => value == null || fits(name, value))
  const entries = isPlain(collections) ? Object.entries(collections) : [['', collections ?? {}]]
  for (const [name, settings] of entries) {
    if (isSound(settings)) continue
    const message =
      '"collections" gives each name {ttl?: number, local?: boolean, summaries?: boolean, updatedAt?: a field name or a function, versionAttr?: a field name}'
    throw new CacheError('INVALID_OPTION', message, name as string)
  }
}
