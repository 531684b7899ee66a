import { DO_NOT_CALL_BACKEND, type CacheConfig } from '../options.js'
import type { Steps } from '../path/step.js'
import type { Graph } from '../populate/graph.js'
import { lookPopulated, type Look } from '../populate/run.js'
import { fetcherFor, freshOnly } from '../read/reader.js'
import type { Reading } from '../read/walk.js'

/** What a live read has at one moment. */
export interface WatchState<Value = unknown> {
  /** The value, stale or not; `undefined` while there is none. */
  readonly data: Value | undefined
  /** Why the last read or refresh failed. */
  readonly error: unknown
  /** Whether any part of `data` is expired or partial. */
  readonly isStale: boolean
  /** Whether the disk or the backend is being asked. */
  readonly isFetching: boolean
}

/** One path that a view has read. */
export interface Visit {
  readonly graph: Graph
  readonly reading: Reading
  /** Whether a `get` would wait for the disk or the backend here. */
  readonly isWanting: boolean
}

export interface View {
  readonly state: WatchState
  /** The path itself first, then the targets of its population. */
  readonly visits: Visit[]
  /** Whether `data` is left out because a target of its population is not cached. */
  readonly isIncomplete: boolean
}

/** Reads from memory, stale values included. A partial value waits for its fetch unless asked for. */
export function viewOf(
  home: Graph,
  path: Steps,
  options: CacheConfig,
  showsPartial: boolean,
): View {
  const visits: Visit[] = []
  let isStale = false
  let isIncomplete = false
  let data: unknown
  let error: unknown

  const look: Look = (graph, steps, own) => {
    const reading = graph.reader.look(steps, own)
    const { need, node, isBlocked } = reading
    const canFetch =
      !!need && own.callBackend !== DO_NOT_CALL_BACKEND && !!fetcherFor(need.steps, own)
    visits.push({ graph, reading, isWanting: isBlocked || canFetch })
    if (need?.reason === 'partial' && canFetch && !showsPartial) return freshOnly(reading, false)
    isStale ||= !!need && !!node
    return reading
  }

  try {
    data = lookPopulated(home, look(home, path, options), options, look, () => {
      isIncomplete = !options.keepUnresolved
    })
  } catch (thrown) {
    error = thrown
  }
  if (isIncomplete) data = undefined
  const isFetching = visits.some((visit) => visit.isWanting)
  return {
    state: { data, error, isStale: isStale && data !== undefined, isFetching },
    visits,
    isIncomplete,
  }
}
