import { useMemo, useRef, useSyncExternalStore } from 'react'
import type { Populate, WithPopulate } from '../config/options.js'
import type { CallOptions, AnyPath, CoreCache, WatchState } from '../core/index.js'
import type { Readable } from '../engine/extension.js'
import type { ReadValue, Unset, Untyped } from '../types/schema.js'
import { isEqual } from '../values/equal.js'
import { isPlain } from '../values/kinds.js'
import { asOnServer } from './server-state.js'

export interface UseCachedOptions extends CallOptions {
  /** What the functions in these options, or in a view, close over. The read starts anew when one changes. */
  deps?: readonly unknown[]
}

interface Store {
  subscribe(onChange: () => void): () => void
  getSnapshot(): WatchState
  getServerSnapshot(): WatchState
}

const IDLE: WatchState = { data: undefined, error: undefined, isStale: false, isFetching: false }

/**
 * A live read of `path`; `null` reads nothing. The path and the options may be written inline:
 * they are compared by their content.
 */
export function useCached<
  Value = Unset,
  Schema = Untyped,
  const P extends AnyPath | Readable = AnyPath | Readable,
  const Spec extends Populate = Populate,
>(
  cache: CoreCache<Schema>,
  path: P | null | undefined,
  options?: WithPopulate<Spec, UseCachedOptions>,
): WatchState<ReadValue<Value, Schema, P, Spec>> {
  const { deps = [], ...callOptions } = options ?? {}
  const key = useStable([cache, withSourceText([path, callOptions]), deps])
  const store = useMemo(() => createStore(cache as CoreCache, path, callOptions), [key])
  return useSyncExternalStore(
    store.subscribe,
    store.getSnapshot,
    store.getServerSnapshot,
  ) as Untyped
}

function createStore(
  cache: CoreCache,
  path: AnyPath | Readable | null | undefined,
  options: CallOptions,
): Store {
  let state: WatchState = path == null ? IDLE : cache.peek(path, options)
  let onServer: WatchState | undefined
  const serverState = (): WatchState => {
    const seeded = path == null ? IDLE : asOnServer(cache).peek(path, options)
    return isEqual(seeded, state) ? state : seeded
  }
  return {
    getSnapshot: () => state,
    getServerSnapshot: () => (onServer ??= serverState()),
    subscribe(onChange: () => void): () => void {
      if (path == null) return () => {}
      const listener = (next: WatchState): void => {
        // The first call usually repeats what `peek` gave, which needs no second render.
        if (isEqual(state, next)) return
        state = next
        onChange()
      }
      return cache.watch(path, listener, { ...options, shown: state.data } as CallOptions)
    },
  }
}

/** The same object for as long as `value` is deeply equal. */
function useStable<Value>(value: Value): Value {
  const last = useRef(value)
  if (!isEqual(last.current, value)) last.current = value
  return last.current
}

/** An inline function is new on every render, but its source text is not. */
function withSourceText(value: unknown): unknown {
  if (typeof value === 'function') return String(value)
  if (Array.isArray(value)) return value.map(withSourceText)
  if (!isPlain(value)) return value
  return Object.entries(value).map(([key, field]) => [key, withSourceText(field)])
}
