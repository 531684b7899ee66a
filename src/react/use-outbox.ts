import { useCallback, useSyncExternalStore } from 'react'
import type { Outbox, OutboxState } from '../outbox/index.js'

const EMPTY: OutboxState = { pending: [], failed: [], isPaused: false }

/** The outbox's state, live. A server has no pending writes, so hydration starts from none. */
export function useOutbox<Schema>(outbox: Outbox<Schema>): OutboxState {
  const subscribe = useCallback((onChange: () => void) => outbox.subscribe(onChange), [outbox])
  return useSyncExternalStore(
    subscribe,
    () => outbox.state,
    () => EMPTY,
  )
}
