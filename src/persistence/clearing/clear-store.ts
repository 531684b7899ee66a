// Emptying the disk, whatever format or version it holds.
import {
  STORE_NAMES,
  type StorageConnection,
  type StorageTransaction,
} from '../../adapters/storage-adapter.js'
import { errorName } from '../../base/errors.js'
import { randomId } from '../../values/random.js'
import { tryGet } from '../format/records.js'
import {
  CLEAR_MARK,
  newState,
  readState,
  skipKey,
  STATE_KEY,
  writeState,
  type Shape,
  type StoreState,
} from '../format/state.js'

const REMEMBERED_TOKENS = 16

/** A clear's token begins with its time. */
export function newToken(): string {
  return `${Date.now()}:${randomId()}`
}

export function isToken(value: unknown): value is string {
  return typeof value === 'string' && /^\d+:\w/.test(value)
}

/** One blind write, after which no tab reads the store before it has finished the clear. */
export function markCleared(connection: StorageConnection, token: string): Promise<unknown> {
  const mark = { collection: CLEAR_MARK, token }
  return connection.erase?.(mark, STATE_KEY) ?? connection.append([mark])
}

/**
 * Carries out the clears that are marked in the journal, and those of `tokens` that the store has
 * not had. Resolves the state afterwards.
 * @param onEmptied Called if the disk is too full for that, once the data at least is gone.
 */
export async function finishClears(
  connection: StorageConnection,
  shape: Shape,
  tokens: readonly string[],
  onEmptied?: () => void,
): Promise<StoreState> {
  let old: StoreState | undefined
  let due = tokens

  async function finish(
    transaction: StorageTransaction,
    onlyDeletes?: boolean,
  ): Promise<StoreState> {
    const [state, keys] = await readState({
      // A state that cannot be read is cleared with the rest.
      get: async (store, key) => (await tryGet(transaction, store, key)).record,
      journalKeys: (filter) => transaction.journalKeys(filter),
    })
    const marks = await Promise.all(keys.map((key) => tryGet(transaction, 'journal', key)))
    const marked = marks.map(({ record }) => (record as { token?: string })?.token).filter(isToken)
    old = state ?? old
    const had = old?.clearTokens ?? []
    due = [...new Set([...marked, ...due])].filter((token) => !had.includes(token))
    if (state && keys.length + due.length === 0) return state
    if (onlyDeletes) return emptyStores(transaction).then(() => old as StoreState)
    const clearTokens = [...had, ...due].slice(-REMEMBERED_TOKENS)
    const at = Math.max(old?.cleared?.at ?? 0, ...due.map(parseFloat))
    return startAfresh(transaction, { ...(old ?? newState(shape)), clearTokens }, at)
  }

  try {
    return await connection.transact('readwrite', finish)
  } catch (error) {
    if (errorName(error) !== 'QuotaExceededError') throw error
    // A full disk refuses every transaction that writes a record, but not one that only deletes.
    // It looks again, since another tab may have finished the clear by now and saved since.
    await connection.transact('readwrite', (each) => finish(each, true))
    onEmptied?.()
    return connection.transact('readwrite', finish)
  }
}

/** Empties every store and voids the writes that are still on their way. */
export async function startAfresh(
  transaction: StorageTransaction,
  state: StoreState,
  clearedAt: number,
  empty: (transaction: StorageTransaction) => Promise<unknown> = emptyStores,
): Promise<StoreState> {
  await empty(transaction)
  const key = await skipKey(transaction)
  // The time keeps the number rising even where the old state was lost.
  const clears = Math.max(state.clears + 1, Date.now())
  const next = { ...state, clears, cleared: { key, at: clearedAt }, folded: key }
  await writeState(transaction, next)
  return next
}

function emptyStores(transaction: StorageTransaction): Promise<unknown> {
  return Promise.all(STORE_NAMES.map((store) => transaction.clear(store)))
}
