// The `state` store: one record for the store as a whole, and a head for each folded collection.
import { STORE_NAMES, type StorageTransaction } from '../../adapters/storage-adapter.js'
import { CacheError } from '../../errors.js'
import type { Stamp } from '../../tree/stamp.js'
import { getOwn } from '../../values/kinds.js'

export const FORMAT = 1
const STORE_KEY = 'store'
const HEAD_PREFIX = 'collection:'

export interface StoreState {
  readonly format: number
  /** The app's data version. */
  readonly version: number
  /** Random, so that a store that was wiped and made anew is told from the old one. */
  readonly id: string
  /** How often the store was cleared or migrated. Records made under a lower count are void. */
  readonly clears: number
  /** The last clear or migration: its journal key, the time of the last clear, and a token by which a retry recognises it. */
  readonly cleared?: { readonly key: number; readonly at: number; readonly token: string }
  /** The highest journal key that has left the journal. */
  readonly folded: number
}

export interface Head {
  /** How the pages make up the collection: as elements, as fields, or as one whole value. */
  readonly kind: 'list' | 'fields' | 'whole'
  /** Page numbers in order. */
  readonly pages: number[]
  readonly stamp: Stamp | undefined
  readonly flags: number
  readonly bytes: number
  /** The pages hold the collection's journal up to this key. */
  readonly folded: number
  /** The number of each recent writer's last Change in the pages. */
  readonly writers: [string, number][]
  readonly absences: [string, Stamp][]
}

/** What a store holds, as far as keys and heads tell. */
export interface Catalog {
  /** Each collection's bytes in pages and the keys of its journal records. */
  readonly collections: Map<string, { bytes: number; keys: number[] }>
  /** Journal records too damaged to say which collection they belong to. */
  readonly strays: number[]
  /** The highest journal key given out so far. */
  readonly lastKey: number
}

export async function readState(transaction: StorageTransaction): Promise<StoreState | undefined> {
  const state = await transaction.get('state', STORE_KEY)
  return typeof getOwn(state, 'format') === 'number' ? (state as StoreState) : undefined
}

/** For a store that has been opened. If its state is gone, opening it again makes a new one. */
export async function requireState(
  transaction: StorageTransaction,
  version: number,
): Promise<StoreState> {
  const state = await readState(transaction)
  if (!state) throw new Error('the store has lost its state')
  refuseNewer(state, version)
  return state
}

export function refuseNewer(state: StoreState, version: number): void {
  if (state.format <= FORMAT && state.version <= version) return
  const stored = state.format > FORMAT ? `format ${state.format}` : `version ${state.version}`
  throw new CacheError('NEWER_DATA', `The stored data (${stored}) is newer than this code`)
}

export function writeState(transaction: StorageTransaction, state: StoreState): Promise<unknown> {
  return transaction.put('state', STORE_KEY, state)
}

/** `null` for a head that is there but is garbage. */
export async function readHead(
  transaction: StorageTransaction,
  name: string,
): Promise<Head | null | undefined> {
  const head = await transaction.get('state', HEAD_PREFIX + name)
  const isSound = ['pages', 'writers', 'absences'].every((key) => Array.isArray(getOwn(head, key)))
  return isSound || head === undefined ? (head as Head | undefined) : null
}

export function writeHead(
  transaction: StorageTransaction,
  name: string,
  head: Head,
): Promise<unknown> {
  return transaction.put('state', HEAD_PREFIX + name, head)
}

export async function readHeads(
  transaction: StorageTransaction,
): Promise<[string, Head | null | undefined][]> {
  const names = (await transaction.stateKeys())
    .filter((key) => String(key).startsWith(HEAD_PREFIX))
    .map((key) => key.slice(HEAD_PREFIX.length))
  return Promise.all(names.map(async (name) => [name, await readHead(transaction, name)]))
}

export async function readCatalog(
  transaction: StorageTransaction,
  state: StoreState,
): Promise<Catalog> {
  const [heads, names] = await Promise.all([
    readHeads(transaction),
    transaction.journalCollections(),
  ])
  const collections: Catalog['collections'] = new Map(
    heads.map(([name, head]) => [name, { bytes: head?.bytes ?? 0, keys: [] }]),
  )
  const journals = await Promise.all(
    names.map((collection) => transaction.journalKeys({ collection })),
  )
  names.forEach((name, at) =>
    collections.set(name, { bytes: collections.get(name)?.bytes ?? 0, keys: journals[at] }),
  )

  // Listing keys makes Chromium read their records, so strays are looked for only in the gaps.
  const keys = [0, ...journals.flat().sort((one, other) => one - other)]
  const inGaps = keys.map((after, at) =>
    keys[at + 1] === after + 1 ? [] : transaction.journalKeys({ after, before: keys[at + 1] }),
  )
  const strays = (await Promise.all(inGaps)).flat()
  return {
    collections,
    strays,
    lastKey: Math.max(state.folded, keys[keys.length - 1], strays.at(-1) ?? 0),
  }
}

/** Uses up a journal key. The gap tells every tab that something other than an append happened. */
export async function skipKey(transaction: StorageTransaction): Promise<number> {
  const key = await transaction.add({ collection: '' })
  await transaction.delete('journal', key)
  return key
}

/** Empties every store and voids the writes that are still on their way. */
export async function clearStore(
  transaction: StorageTransaction,
  state: StoreState,
  token: string,
  at: number,
): Promise<StoreState> {
  await Promise.all(STORE_NAMES.map((store) => transaction.clear(store)))
  const key = await skipKey(transaction)
  const cleared = { key, at, token }
  const next = { ...state, clears: state.clears + 1, cleared, folded: key }
  await writeState(transaction, next)
  return next
}

/** Unique enough for stores and writers. `crypto` is missing under some test runners. */
export function randomId(): string {
  const random = globalThis.crypto?.getRandomValues(new Uint32Array(3)) ?? [
    Date.now(),
    Math.random(),
  ]
  return Array.from(random, (part) => part.toString(36)).join('')
}
