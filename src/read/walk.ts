import { CacheError } from '../base/errors.js'
import { isLocal, settingsOf } from '../config/collections.js'
import type { CacheConfig } from '../config/options.js'
import type { Layer } from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import { isObjectId } from '../path/id.js'
import { lastStep, picksElement, withElement, type Step, type Steps } from '../path/step.js'
import { datedStamp } from '../tree/field-stamps.js'
import { IMPLICIT, PARTIAL, UNSENT, type Node } from '../tree/node.js'
import { stampsBySets } from '../tree/set-records.js'
import { isExpired, type Stamp } from '../tree/stamp.js'
import type { Tree } from '../tree/tree.js'
import { isObject } from '../values/kinds.js'
import { needsOfMiss, wholeEntityFor, type Need } from './needs.js'
import { refTarget } from './refs.js'

const MAX_CHAIN = 64
/** Chains that each stay within their limit can still multiply without end. */
const MAX_HOPS = 256 * MAX_CHAIN

/** Where a walk ended. It passes expired steps, so a reading can hold a stale value and a need. */
export interface Reading {
  /** The path with its refs resolved. */
  steps: Steps
  node: Node | undefined
  /** How many levels of `steps` hold a value other than `null`. */
  levels: number
  /** The first thing on the way that is not fresh. */
  need: Need | undefined
  /** There is no node, and the cache knows that there is no value either. */
  isAbsent: boolean
  /** The walk stopped at a collection that is not loaded. */
  isBlocked: boolean
  /** The places of the refs that were followed. */
  refs: Steps[] | undefined
}

/** What a walk reads from. */
export interface Source {
  readonly tree: Tree
  readonly config: CacheConfig
  readonly layer?: Layer
  /** The target of a bare id at `place`, if a relation is declared there. */
  readonly relationTarget?: (place: Steps, id: unknown) => Steps | undefined
}

export interface WalkOptions {
  /** Which refs to follow: all, none, or all but one at the end of the path. */
  readonly follow: 'all' | 'none' | 'inner'
  /** The time, if freshness matters. */
  readonly now?: number
  readonly isLoaded?: (first: Step) => boolean
  /** Needs that this read has already dealt with. */
  readonly isSettled?: (need: Need) => boolean
}

/** A ref whose target is being resolved, and how many steps of the path come after it. */
interface Link {
  readonly place: string
  readonly rest: number
}

const NO_LINKS: readonly Link[] = []

/** The one walk along a path, shared by every read and by writes that resolve their refs. */
export function walk(source: Source, path: Steps, options: WalkOptions): Reading {
  const { tree, layer } = source
  const { follow, now } = options
  const reading: Reading = {
    steps: path,
    node: undefined,
    levels: 0,
    need: undefined,
    isAbsent: false,
    isBlocked: false,
    refs: undefined,
  }
  let chain = NO_LINKS
  let node = tree.root
  let stamp: Stamp | undefined
  let isUnsent = false

  for (let at = 0; at < reading.steps.length; at++) {
    if (at === 0 && layer) reading.steps = layer.withRealPath(reading.steps)
    const { steps } = reading
    const step = steps[at]
    if (at === 0 && options.isLoaded?.(step) === false) return { ...reading, isBlocked: true }

    const isLast = at === steps.length - 1
    let holder = node
    // A list must stay in the tree for its id index to be of use next time.
    let next = node.field(step.key, picksElement(step) || (!isLast && picksLater(steps, at)))
    // Only reads see pending writes. A write goes into the backend's data.
    if (at === 0 && layer && now !== undefined) next = layer.over(step.key, next)
    const isListRef = !!next && picksElement(step) && follow !== 'none' && tree.isRef(next)
    if (next && picksElement(step) && !isListRef) {
      holder = next
      if (holder.scalar != null) reading.levels++
      stamp = next.stamp ?? stamp
      next = next.element(step, tree.attributes.idAttr)
    }
    isUnsent = (at > 0 && isUnsent) || !!((next?.flags ?? 0) & UNSENT)
    if (next?.scalar === undefined) {
      if (isUnsent) return { ...reading, isAbsent: true }
      // Nothing can be below a number, a `null` or a ref that is not followed, so nothing is fetched.
      reading.isAbsent = isObject(holder.scalar)
        ? follow === 'none' && tree.isRef(holder)
        : holder.scalar !== undefined
      if (!reading.isAbsent && now !== undefined) noteMiss(source, reading, at, chain, options)
      return reading
    }

    node = next
    if (node.scalar !== null) reading.levels++
    stamp = node.stamp ?? stamp
    const isEnd = isLast && !isListRef
    if (now !== undefined && !reading.need) {
      const isChecked = isEnd || !(node.flags & IMPLICIT)
      const field = isLast || !node.branch ? undefined : node.field(steps[at + 1].key, false)
      const due = datedStamp(field) ?? stamp
      if (isEnd && node.flags & PARTIAL)
        noteNeed(source, reading, { reason: 'partial', steps }, options)
      else if (isChecked && due && isExpired(due, now)) {
        noteNeed(
          source,
          reading,
          { reason: 'expired', steps: placeAt(steps, at, isListRef) },
          options,
        )
      }
    }

    if (follow === 'none' || (follow === 'inner' && isEnd)) continue
    const target =
      isObject(node.scalar) && !(at > 0 && isObjectId(node.scalar))
        ? tree.isRef(node) && refTarget(node.value, tree.attributes.referencedPathAttr)
        : source.relationTarget?.(steps.slice(0, at + 1), node.scalar)
    if (!target) continue

    const place = placeAt(steps, at, isListRef)
    const rest = steps.slice(at + 1)
    const link = { place: formatPath(place), rest: rest.length + (isListRef ? 0.5 : 0) }
    chain = chain.filter((open) => open.rest <= link.rest)
    const fault = chainFault(chain, link, (reading.refs ??= []).push(place))
    // A refetch may yet break a loop in stale data.
    if (fault && reading.need) return reading
    if (fault) throw fault
    chain = [...chain, link]

    if (isListRef && picksElement(lastStep(target))) return { ...reading, isAbsent: true }
    reading.steps = [...(isListRef ? withElement(target, step) : target), ...rest]
    node = tree.root
    stamp = undefined
    reading.levels = 0
    at = -1
  }
  reading.node = node
  return reading
}

function picksLater(steps: Steps, at: number): boolean {
  return steps.some((step, index) => index > at && picksElement(step))
}

function placeAt(steps: Steps, at: number, isList: boolean): Steps {
  const place = steps.slice(0, at + 1)
  return isList ? withElement(place) : place
}

function noteNeed(
  { tree, config }: Source,
  reading: Reading,
  need: Need,
  options: WalkOptions,
): void {
  const [{ key }] = need.steps
  if (isLocal(config, key)) return
  const isFresh = (stamp: Stamp): boolean => !isExpired(stamp, options.now as number)
  if (need.reason === 'expired' && stampsBySets(tree, reading.steps).some(isFresh)) return
  if (settingsOf(config, key)) need = { ...need, steps: wholeEntityFor(tree, need.steps) }
  if (!options.isSettled?.(need)) reading.need ??= need
}

function noteMiss(
  source: Source,
  reading: Reading,
  at: number,
  chain: readonly Link[],
  options: WalkOptions,
): void {
  const { steps } = reading
  // The backend is never asked about a temporary id, so what is not here is nowhere.
  if (source.layer?.temporaryIn(steps).length) {
    reading.isAbsent = true
    return
  }
  // Past a ref, it is the target that is missing, not the field that was asked of it.
  const ends = chain.map((link) => steps.length - Math.floor(link.rest)).filter((end) => end > at)
  const end = Math.min(steps.length, ...ends)
  const [needs, isAbsent] = needsOfMiss(source.tree, steps, at, end, options.now as number)
  reading.isAbsent = isAbsent || isLocal(source.config, steps[0].key)
  for (const need of needs) noteNeed(source, reading, need, options)
}

function chainFault(chain: readonly Link[], { place }: Link, hops: number): CacheError | undefined {
  if (chain.some((open) => open.place === place)) {
    return new CacheError('CIRCULAR_REF', 'This ref leads back to itself', place)
  }
  if (chain.length < MAX_CHAIN && hops <= MAX_HOPS) return undefined
  return new CacheError('LIMIT_EXCEEDED', `A chain has at most ${MAX_CHAIN} refs`, place)
}
