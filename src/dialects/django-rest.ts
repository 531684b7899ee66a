import type { Dialect } from '../core/index.js'
import {
  BAD_GATEWAY,
  endOf,
  hasEmptyFilter,
  isGateway404,
  joined,
  toSearch,
  withSuffix,
} from './spelling.js'

export interface DjangoRestOptions {
  /** The `detail` of a 403 for a signed-out user, if the backend says it in another language. */
  signedOutDetail?: RegExp
}

const SIGNED_OUT = /^(Authentication credentials were not provided|CSRF Failed)/
const NO_ROUTE = /The requested resource was not found on this server|Page not found at/
/** The filters that take several values with commas. Any other takes a repeated name. */
const WITH_COMMAS = /__(in|range)$|^ordering$/
/** The params for which no values mean no restriction. */
const MAY_BE_EMPTY = /^(ordering|fields|omit|expand)$|exclude|not_*in$|!$/

/** Django REST framework with its default router, any of its paginations, and django-filter. */
export function djangoRest({ signedOutDetail }: DjangoRestOptions = {}): Dialect {
  return {
    url: (url) => withSuffix(url, '/'),
    encodeParams(params) {
      if (hasEmptyFilter(params, (name) => !MAY_BE_EMPTY.test(name))) return null
      return toSearch(params, (name, values) =>
        WITH_COMMAS.test(name)
          ? [[name, joined(name, values, ',')]]
          : values.map((value) => [name, value]),
      )
    },
    parse(body, { path, params, write }) {
      const mayBeList = !write && (params || !endOf(path).hasId)
      const isPage = mayBeList && Array.isArray(body?.results) && 'next' in body
      return isPage ? { items: body.results, next: body.next, total: body.count } : body
    },
    treatAs({ status, body }, context) {
      // Django's own page for a route that it lacks. Trying an action again would hold up the queue.
      if (status === 404 && context.write?.op === 'action' && NO_ROUTE.test(body)) return 400
      if (isGateway404(status, body, context)) return BAD_GATEWAY
      const detail = String(body?.detail?.message ?? body?.detail)
      const isSignedOut =
        SIGNED_OUT.test(detail) || detail.search(signedOutDetail ?? SIGNED_OUT) >= 0
      return status === 403 && isSignedOut ? 401 : undefined
    },
    // Django ignores the key, and another origin's request fails unless the header is allowed.
    idempotencyHeader: false,
  }
}
