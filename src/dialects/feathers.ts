import { CacheError, type Dialect } from '../core/index.js'
import { spellArray, withShortArrays } from './feathers-arrays.js'
import { withoutEmpty } from './feathers-filter.js'
import { BAD_GATEWAY, endOf, isGateway404, mayBeField, refuseFiles, toSearch } from './spelling.js'

export interface FeathersOptions {
  /** The most values that the server's query parser takes for an array. @default 20 */
  arrayLimit?: number
}

const NO_SERVICE = /^(Path .* not found|Page not found)/

/** Feathers 5 over REST, with or without pagination. */
export function feathers({ arrayLimit = 20 }: FeathersOptions = {}): Dialect {
  if (!(arrayLimit >= 1)) throw new CacheError('INVALID_OPTION', 'arrayLimit must be at least 1')
  return {
    encodeParams(params) {
      const possible = withoutEmpty(params)
      if (!possible) return null
      const search = toSearch(withShortArrays(possible, Math.floor(arrayLimit)), spellArray)
      // Escaped, these would double the length of a long filter, and Node accepts only 16 kB.
      return `${search}`.replace(/%(24|5B|5D)/g, (escaped) => decodeURIComponent(escaped))
    },
    parse(body, { path, params, write }) {
      const mayBeList = !write && (params || !endOf(path).hasId)
      if (!mayBeList || !Array.isArray(body?.data) || !('skip' in body)) return body
      const { data, skip, total } = body
      const end = Number(skip) + data.length
      return { items: data, total, next: data.length > 0 && end < total ? { $skip: end } : null }
    },
    treatAs({ status, body }, context) {
      if (isGateway404(status, body, context)) return BAD_GATEWAY
      // Feathers makes a 500 of every error that is not its own, its body parser's too.
      if (status === 500 && body?.message === 'request entity too large') return 413
      // A service that does not exist does not say that an entity is gone.
      return status === 404 && NO_SERVICE.test(body?.message) && !mayBeField(context)
        ? 400
        : undefined
    },
    encode: ({ value }) =>
      refuseFiles(
        value,
        'Feathers reads no multipart by itself; if yours does, pass encode: ({value}) => value',
      ),
    idempotencyHeader: false,
  }
}
