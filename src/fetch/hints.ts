// What the cache knows of a fetch, and `restFetcher` needs to know.
import type { CacheError } from '../base/errors.js'
import type { FetchContext } from '../config/options.js'

export interface FetchHints {
  readonly idAttr: string
  /** The names of all fields that hold ids. */
  readonly idFields: readonly string[]
  /** The value at the path is known to be a list. */
  readonly isList?: boolean
  /** A write stands or falls with the answer, so only the backend can say that the value is gone. */
  readonly isForWrite?: boolean
  /** The same object in each try of one fetch. */
  readonly fetchId?: object
  /** One of several requests has succeeded. The next has its own `fetchTimeout` and `retry`. */
  noteProgress(): void
  /** Tells the app, once, of a mistake in its set-up. */
  warn(error: CacheError): void
}

/** For an app that wraps `restFetcher` and passes on a copy of the context, or only its signal. */
const bySignal = new WeakMap<AbortSignal, FetchHints>()

/** The hints do not show among the context's fields, which apps compare in their tests. */
export function withHints<Context extends FetchContext>(
  context: Context,
  hints: FetchHints,
): Context {
  bySignal.set(context.signal, hints)
  return Object.defineProperty(context, 'hints', { value: hints })
}

export function hintsOf<Hints extends FetchHints>(
  context: { signal: AbortSignal; hints?: Hints } | undefined,
): Partial<Hints> {
  return context?.hints ?? (bySignal.get(context?.signal as AbortSignal) as Hints | undefined) ?? {}
}
