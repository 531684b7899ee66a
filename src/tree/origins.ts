// Who can make a Change, and what follows from that. docs/development.md has the same table.

export interface OriginTraits {
  /** It holds the backend's data, so the backend may have more in any container that it creates. */
  readonly isBackend: boolean
  /**
   * What it does to the answer of a fetch that is running.
   * - `'repeated'`: it is done again on top of the answer.
   * - `'remembered'`: the tree keeps it from being undone, by the rule in confirmations.ts.
   */
  readonly outranksFetch: 'repeated' | 'remembered' | 'no'
  /** When a live read fetches what it has made stale. */
  readonly refetch: 'now' | 'afterQueue' | 'no'
  /** What a live read takes its removal for. */
  readonly removal: 'removal' | 'change' | 'loss'
  /** Whether it may take a value out of memory while a live read shows it. */
  readonly takesInUse: boolean
  /** Whether watchers hear of it at all. */
  readonly isWatched: boolean
  /** Whether a server that rendered the page can have made it too. */
  readonly isSeed: boolean
}

export const ORIGINS = {
  app: {
    isBackend: false,
    outranksFetch: 'repeated',
    refetch: 'now',
    removal: 'removal',
    takesInUse: true,
    isWatched: true,
    isSeed: true,
  },
  response: {
    isBackend: true,
    outranksFetch: 'repeated',
    refetch: 'no',
    removal: 'change',
    takesInUse: true,
    isWatched: true,
    isSeed: true,
  },
  confirmation: {
    isBackend: true,
    outranksFetch: 'remembered',
    refetch: 'afterQueue',
    removal: 'change',
    takesInUse: true,
    isWatched: true,
    isSeed: false,
  },
  housekeeping: {
    isBackend: false,
    outranksFetch: 'no',
    refetch: 'no',
    removal: 'loss',
    takesInUse: false,
    isWatched: true,
    isSeed: false,
  },
  /** The cache's own records, such as the outbox's, which no read shows. */
  bookkeeping: {
    isBackend: false,
    outranksFetch: 'no',
    refetch: 'no',
    removal: 'loss',
    takesInUse: true,
    isWatched: false,
    isSeed: false,
  },
} satisfies Record<string, OriginTraits>

export type Origin = keyof typeof ORIGINS
