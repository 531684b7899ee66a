export type { SyncedResult } from '../types/schema.js'
export { synced, type SyncedOptions, type SyncedSet } from './synced.js'
