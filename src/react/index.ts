export { useCached, type UseCachedOptions } from './use-cached.js'
export { useOutbox } from './use-outbox.js'
