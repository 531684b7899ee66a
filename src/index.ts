export * from './core/index.js'
export { PopulatingCache, PopulatingCache as default } from './cache.js'
export type { PopulateOptions, PopulateSpec, Relation, Relations } from './populate-spec.js'
export type { Populated } from './populated.js'
