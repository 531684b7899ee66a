// What memory has of a query's pages, and how fresh each one is.
import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { Steps } from '../path/step.js'
import type { Reading } from '../read/walk.js'
import { Node } from '../tree/node.js'
import { hasLostEdits } from './lost-edits.js'
import { chainOf, hasNext, pageAt, pageSteps, type Page } from './pages.js'
import type { QueryPlace } from './place.js'
import { lacksEntity } from './rows.js'

/** A query as one reading. It has a node if there is a result, and the need of its first stale page. */
export interface QueryReading extends Reading {
  readonly place: QueryPlace
  /** One for each page that is asked for, up to the first that is missing. */
  readonly pages: readonly Reading[]
}

/** Stands for the first page of a query that has none, but has a result. */
const NO_PAGE = new Node(undefined)

export function readQuery(engine: Engine, place: QueryPlace, options: CacheConfig): QueryReading {
  const { layer } = engine
  const [blocked] = unloadedFor(engine, place)
  const pages = blocked ? [] : readPages(engine, place, options)
  const isMadeHere = (): boolean =>
    place.isUnborn || !!layer?.listed(place.query.collection, place.key).length
  return {
    place,
    pages,
    steps: blocked ?? place.steps,
    node: pages[0]?.node ?? (!blocked && isMadeHere() ? NO_PAGE : undefined),
    need: pages.find((page) => page.need)?.need,
    isAbsent: !!pages[0]?.isAbsent,
    isBlocked: !!blocked,
    levels: 0,
    refs: undefined,
  }
}

/** The collections that have to be loaded before a query can be read. It starts to load them. */
export function unloadedFor(engine: Engine, { steps, query }: QueryPlace): Steps[] {
  const unloaded = [steps[0], { key: query.collection }].filter((step) => !engine.isReadable(step))
  for (const step of unloaded) void engine.load(step)
  return unloaded.map((step) => [step])
}

function readPages(engine: Engine, place: QueryPlace, options: CacheConfig): Reading[] {
  if (place.isUnborn) return []
  const { collection, pages: wanted } = place.query
  const lookAt = (index: number): Reading =>
    engine.reader.look(pageSteps(place.steps, index), options)
  const first = lookAt(0)
  if (first.isAbsent) return [first]

  const chain = chainOf(holderOf(engine, place), wanted)
  const readings = chain.map((node, index): Reading => {
    const reading = index === 0 ? first : lookAt(index)
    if (!first.node) return asMissing(reading, node)
    const page = node.value as Page
    if (reading.need) return reading
    if (lacksEntity(engine, collection, page)) return asMissing(reading, node)
    const isOutdated = index === 0 && hasLostEdits(engine.tree, place.query, page)
    return isOutdated ? { ...reading, need: { reason: 'expired', steps: reading.steps } } : reading
  })
  const last = chain.at(-1)?.value as Page | undefined
  if (!last) return [asMissing(first, undefined)]
  if (chain.length < wanted && hasNext(last))
    readings.push(asMissing(lookAt(chain.length), undefined))
  return readings
}

/** The node that holds a query's pages. While it has none of its own, others stand in, as stale. */
export function holderOf(engine: Engine, { steps, standIn }: QueryPlace): Node | undefined {
  return engine.tree.find(standIn && !pageAt(engine, steps, 0) ? standIn : steps)
}

function asMissing(reading: Reading, node: Node | undefined): Reading {
  return { ...reading, node, isAbsent: false, need: { reason: 'missing', steps: reading.steps } }
}
