// Runs a plan: with reads that may fetch, or with what memory holds.
import { DO_NOT_CALL_BACKEND, FORCE_BACKEND_CALL, type CacheConfig } from '../config/options.js'
import type { ReadPolicy } from '../engine/extension.js'
import { Batch } from '../fetch/batch.js'
import { fetcherFor } from '../read/path-lookup.js'
import { valueOf } from '../read/path-target.js'
import type { ReadOptions } from '../read/reader.js'
import type { Reading } from '../read/walk.js'
import { PARTIAL } from '../tree/node.js'
import type { PopulateSpec } from '../types/populate-spec.js'
import { clone } from '../values/clone.js'
import type { Graph, Target } from './graph.js'
import { Plan, type Levels } from './plan.js'
import { pathsOfRefs } from './slots.js'
import { lookAtSource, readSource } from './sources.js'
import { parseSpecs } from './spec.js'

/** Runs a plan on what memory holds. */
export function runSync(
  levels: Levels<unknown>,
  home: Graph,
  options: CacheConfig,
  policy: ReadPolicy,
): unknown {
  for (let level = levels.next(); ; level = levels.next()) {
    if (level.done) return level.value
    for (const target of level.value) {
      if (target.source) {
        lookAtSource(target, optionsFor(target, home, options), policy)
        continue
      }
      const [reading, own] = lookAt(target, home, options)
      settle(target, policy.admit(target.graph.engine, reading, own), own)
    }
  }
}

/** What memory holds of a target, and the options by which it is read. */
export function lookAt(target: Target, home: Graph, options: CacheConfig): [Reading, CacheConfig] {
  const own = optionsFor(target, home, options)
  return [target.graph.engine.reader.look(target.steps, own), own]
}

/** What `cache.populate` returns. */
export function populateDocs(
  graph: Graph,
  docs: unknown,
  spec: PopulateSpec,
  options: CacheConfig & { collection?: string },
): Promise<unknown> {
  const { collection, referencedPathAttr } = options
  let specs = parseSpecs(spec)
  if (typeof spec === 'string' && /^[^\s.]+$/.test(spec) && spec !== '$*') {
    // populating-cache's form. It is lenient unless the caller speaks of collections.
    const found = pathsOfRefs(docs, spec, referencedPathAttr).filter((keys) => keys.join() !== spec)
    const strictPopulate = collection !== undefined && found.length === 0
    specs = [...found, [spec]].map((keys) => ({
      path: keys.join('.'),
      keys,
      strictPopulate,
    }))
  }
  const plan = new Plan(graph, options)
  const value = options.returnClones ? clone(docs) : docs
  const levels = plan.run(value, specs, collection === undefined ? [] : [{ key: collection }])
  return runAsync(levels, graph, { ...options, populate: true })
}

/** Runs a plan with reads that may fetch. */
export async function runAsync(
  levels: Levels<unknown>,
  home: Graph,
  given: ReadOptions,
): Promise<unknown> {
  const { clearCount } = home.engine
  const options = { ...given, callBackend: given.targetCallBackend ?? given.callBackend }
  for (let level = levels.next(); ; level = levels.next()) {
    if (level.done) return level.value
    await readTargets(level.value, home, options)
    // What was read before a `clear()` must not be handed out after it.
    if (clearCount !== home.engine.clearCount) return undefined
  }
}

async function readTargets(targets: Target[], home: Graph, options: ReadOptions): Promise<void> {
  const { clearCount } = home.engine
  const jobs: Target[][] = []
  const batches = new Map<string, Target[]>()
  const homes = [...new Set(targets.map((target) => target.graph))]

  for (const target of targets) {
    const { graph, steps } = target
    const own = optionsFor(target, home, options)
    if (target.source) {
      jobs.push([target])
      continue
    }
    // Loading first lets all the reads of a batch reach their fetch in the same tick.
    if (!graph.engine.isReadable(steps[0])) await graph.engine.load(steps[0])
    const reading = graph.engine.reader.look(steps, own)
    if (!reading.need && !reading.isBlocked && own.callBackend !== FORCE_BACKEND_CALL) {
      settle(target, reading, own)
      continue
    }
    const canBatch = own.fetchMany && steps.length === 1 && steps[0].id !== undefined
    const list = canBatch ? `${homes.indexOf(graph)}/${steps[0].key}` : undefined
    const batch = list ? batches.get(list) : undefined
    if (batch && batch.length < own.maxBatchSize) batch.push(target)
    else {
      jobs.push([target])
      if (list) batches.set(list, jobs[jobs.length - 1])
    }
  }

  const queue = jobs.values()
  const work = async (): Promise<void> => {
    for (const job of queue)
      if (clearCount === home.engine.clearCount) await readTogether(job, home, options)
  }
  await Promise.all(jobs.slice(0, options.maxConcurrentFetches).map(work))
}

function readTogether(job: Target[], home: Graph, options: ReadOptions): Promise<unknown> {
  const own = optionsFor(job[0], home, options)
  if (job[0].source) return readSource(job[0], own)
  const batch = own.fetchMany && new Batch(own.fetchMany, own.idAttr)
  return Promise.all(
    job.map((target) =>
      target.graph.engine.reader.read(target.steps, { ...own, batch }).then(
        (reading) => settle(target, reading, own),
        (error: unknown) => (target.failure = { error }),
      ),
    ),
  )
}

/** Another cache reads with its own backend and TTL. */
export function optionsFor({ graph }: Target, home: Graph, options: ReadOptions): ReadOptions {
  if (graph === home) return options
  const { callBackend, returnClones, onAsk, isAbandoned } = options
  return { ...graph.config, populate: true, callBackend, returnClones, onAsk, isAbandoned }
}

export function settle(target: Target, reading: Reading, options: CacheConfig): void {
  const { node, steps, need, isAbsent, isBlocked } = reading
  target.place = steps
  if (node && target.isList) target.version = target.graph.indexes.versionOf(steps[0].key, node)
  if (node) return void (target.value = target.isList ? node : valueOf(reading, options))
  // With no backend to ask, the cache has the last word, unless it knows that it lacks something.
  const isLastWord =
    need?.reason === 'missing' &&
    !isBlocked &&
    options.callBackend !== DO_NOT_CALL_BACKEND &&
    !fetcherFor(need.steps, options) &&
    !((target.graph.tree.collection(steps[0].key)?.flags ?? 0) & PARTIAL)
  if (isAbsent || isLastWord || (!need && !isBlocked)) target.value = null
}
