import { FORCE_BACKEND_CALL } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { Steps } from '../path/step.js'
import type { Ask, Importance, Lookup } from '../read/lookup.js'
import { fetcherFor } from '../read/path-lookup.js'
import type { ReadOptions } from '../read/reader.js'
import type { Reading } from '../read/walk.js'
import { isGone } from '../tree/absences.js'
import { readQuery, type QueryReading } from './cached-pages.js'
import { PageRequest } from './page-request.js'
import type { Page } from './pages.js'
import type { QueryPlace } from './place.js'
import { lacksEntity } from './rows.js'

/** How often a read asks again for pages that something else has taken before it could use them. */
const MAX_REPEATS = 2

export interface QuerySource {
  readonly place: QueryPlace
  read(options: ReadOptions): Promise<unknown>
  /** Whether, by its `match` or `sort`, a row has left its place in these pages. */
  hasShifted(pages: readonly Page[]): boolean
}

/** One read of a query: it adds the pages that are missing, and begins again if any is stale. */
export class QueryLookup implements Lookup<QueryReading> {
  readonly #engine: Engine
  readonly #source: QuerySource
  readonly #options: ReadOptions
  /** The pages before this one count as fresh for this read, however short their TTL. */
  #fetched = 0
  /** Which fetched pages had all their entities at the last look. Eviction may take one later. */
  #wasWhole: boolean[] = []
  /** The key of the query that they are pages of. */
  #key: string | undefined
  #repeatsLeft = MAX_REPEATS
  /** A fetch has failed, or the query was removed meanwhile. */
  #hasGivenUp = false
  /** A newer list has come. It may leave out rows that exist, so a page that lacks any is asked for again. */
  #isOverruled = false

  constructor(engine: Engine, source: QuerySource, options: ReadOptions) {
    this.#engine = engine
    this.#source = source
    this.#options = options
  }

  get path(): Steps {
    return this.#source.place.path
  }

  look(): QueryReading {
    const { place } = this.#source
    if (place.key !== this.#key) this.#fetched = 0
    this.#key = place.key
    return readQuery(this.#engine, place, this.#options)
  }

  nextAsk(reading: QueryReading): Ask | undefined {
    const { place, pages } = reading
    const first = this.#hasGivenUp ? undefined : this.#firstToFetch(pages)
    if (first === undefined || !fetcherFor(place.steps, this.#options)) return undefined
    if (first < this.#fetched && this.#repeatsLeft-- === 0) return undefined

    const request = new PageRequest(this.#engine, place, first, {
      ...this.#options,
      pages: place.query.pages,
      onFetched: (end, misfit) => this.#noteFetched(end, misfit),
      onOverruled: () => (this.#isOverruled = true),
    })
    return {
      steps: request.steps,
      isRefresh: pages.every((page) => page.node && !this.#lacksRows(page)),
      send: async () => {
        const outcome = await request.send()
        if (outcome === 'replaced') this.#fetched = first + 1
        else if (outcome === 'removed') this.#hasGivenUp = true
      },
      noteFailure: () => {
        this.#hasGivenUp = true
        return this.#importanceOfFailure(reading)
      },
    }
  }

  readAgain(options: ReadOptions): Promise<unknown> {
    return this.#source.read(options)
  }

  /** A page that does not fit is asked for again, but not for ever if the list keeps moving. */
  #noteFetched(end: number, misfit: number | undefined): void {
    const isRepeated = misfit !== undefined && this.#repeatsLeft > 0
    if (isRepeated) this.#repeatsLeft--
    this.#fetched = isRepeated ? misfit : end
  }

  #firstToFetch(pages: readonly Reading[]): number | undefined {
    const fetched = this.#fetched
    if (pages.length === 0) return undefined
    if (fetched === 0 && this.#options.callBackend === FORCE_BACKEND_CALL) return 0
    const isLost = ({ need, node, isAbsent }: Reading, index: number): boolean =>
      !isAbsent && (!node || (need?.reason === 'missing' && this.#wasWhole[index]))
    const at = pages.findIndex(
      (page, index) =>
        page.need &&
        (index >= fetched || isLost(page, index) || (this.#isOverruled && this.#lacksRows(page))),
    )
    this.#wasWhole = pages.map(({ need }, index) => index < fetched && need?.reason !== 'missing')
    if (at < 0) return undefined
    if (fetched > 0) return at
    if (pages[at].node || pages.some((page) => this.#hasGoneRow(page))) return 0
    return this.#source.hasShifted(pages.flatMap(({ node }) => (node?.value as Page) ?? []))
      ? 0
      : at
  }

  /** The rows behind one that is gone have moved up, so a cursor that is an offset would skip one. */
  #hasGoneRow({ node }: Reading): boolean {
    const { collection: key } = this.#source.place.query
    const { absences } = this.#engine.tree
    const rows = (node?.value as Page | undefined)?.rows ?? []
    return rows.some((id) => !Array.isArray(id) && isGone(absences, [{ key, id }]))
  }

  #lacksRows({ node, need }: Reading): boolean {
    const { collection } = this.#source.place.query
    return !!node && !!need && lacksEntity(this.#engine, collection, node.value as Page)
  }

  #importanceOfFailure({ node, isAbsent, place }: QueryReading): Importance {
    if (this.#fetched >= place.query.pages) return 'optional'
    // With nothing cached before, the pages that came are kept, but must not pass for the answer.
    return this.#fetched > 0 && !node && !isAbsent ? 'required' : 'usual'
  }
}
