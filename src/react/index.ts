export { useCached, type UseCachedOptions } from './use-cached.js'
