export * from './core/index.js'
export { PopulatingCache, PopulatingCache as default } from './api/populating-cache.js'
export type { PopulateOptions, PopulateSpec, Relation, Relations } from './types/populate-spec.js'
export type { Populated } from './types/populated.js'
