// The one record that describes the store as a whole.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { CacheError } from '../../base/errors.js'
import { HIDDEN } from '../../path/hidden.js'
import type { Attributes } from '../../tree/tree.js'
import { getOwn } from '../../values/kinds.js'
import { randomId } from '../../values/random.js'

export const FORMAT = 3
export const STATE_KEY = 'store'
/** Begins the key in `state` of each file of the outbox's. */
export const FILE_PREFIX = 'file:'
/** The collection of the journal record that says: all of this store is to be cleared. */
export const CLEAR_MARK = `${HIDDEN}clear`
/** Thrown by a job that finds the store in need of being opened again. It is no fault. */
export const REOPEN = new Error('the store keeps changing')

/** The rules by which an app's data is written and read. */
export interface Shape extends Attributes {
  readonly version: number
}

/** Format 1 did not record the attributes. */
export interface StoreState extends Partial<Attributes> {
  readonly format: number
  readonly version: number
  /** Random, so that a store that was wiped and made anew is told from the old one. */
  readonly id: string
  /** Rises with each clear or migration. Records made under a lower number are void. */
  readonly clears: number
  /** The journal key of the last clear or migration, and the time of the last clear. */
  readonly cleared?: { readonly key: number; readonly at: number }
  /** The tokens of the latest clears, by which a tab knows that one has been carried out. */
  readonly clearTokens?: readonly string[]
  /** Set anew by each migration, and before one that the running tabs get in the way of. */
  readonly fence?: string
  /** The highest journal key that has left the journal. */
  readonly folded: number
}

export function newState({ version, idAttr, referencedPathAttr }: Shape): StoreState {
  const id = randomId()
  return { format: FORMAT, version, idAttr, referencedPathAttr, id, clears: 0, folded: 0 }
}

/** The state, and the journal keys of the clears that have yet to be carried out. */
export async function readState(
  transaction: Pick<StorageTransaction, 'get' | 'journalKeys'>,
): Promise<[state: StoreState | undefined, marks: number[]]> {
  const [state, marks] = await Promise.all([
    transaction.get('state', STATE_KEY),
    transaction.journalKeys({ collection: CLEAR_MARK }),
  ])
  return [typeof getOwn(state, 'format') === 'number' ? (state as StoreState) : undefined, marks]
}

/** Begins each transaction on a store that has been opened. */
export async function requireState(
  transaction: StorageTransaction,
  shape: Shape,
): Promise<StoreState> {
  const [state, marks] = await readState(transaction)
  if (!state || marks.length > 0 || state.version < shape.version) throw REOPEN
  refuseNewer(state, shape)
  if (!hasShape(state, shape)) throw newerData(`idAttr "${state.idAttr}"`)
  return state
}

export function hasShape(state: StoreState, shape: Shape): boolean {
  const { version, idAttr = shape.idAttr } = state
  return version === shape.version && idAttr === shape.idAttr
}

export function refuseNewer({ format, version }: StoreState, shape: Shape): void {
  if (format > FORMAT) throw newerData(`format ${format}`)
  if (version > shape.version) throw newerData(`version ${version}`)
}

export function newerData(what: string): CacheError {
  return new CacheError('NEWER_DATA', `The stored data (${what}) is newer than this code`)
}

export function writeState(transaction: StorageTransaction, state: StoreState): Promise<unknown> {
  return transaction.put('state', STATE_KEY, state)
}

/** Every record of formats 1 and 2 is one of format 3 as it stands, so only the state changes. */
export async function upgradeFormat(
  transaction: StorageTransaction,
  state: StoreState,
  { idAttr, referencedPathAttr }: Attributes,
): Promise<StoreState> {
  if (state.format === FORMAT) return state
  const next = { ...state, format: FORMAT, idAttr, referencedPathAttr }
  await Promise.all([skipKey(transaction), writeState(transaction, next)])
  return next
}

/** Uses up a journal key. The gap tells every tab that something other than an append happened. */
export async function skipKey(transaction: StorageTransaction): Promise<number> {
  const key = await transaction.add({ collection: '' })
  await transaction.delete('journal', key)
  return key
}
