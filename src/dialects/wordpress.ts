import type { Dialect } from '../core/index.js'
import {
  BAD_GATEWAY,
  isGateway404,
  endOf,
  hasEmptyFilter,
  joined,
  mayBeField,
  toSearch,
  withDefaults,
} from './spelling.js'

export interface WordPressOptions {
  /** More collections that have no trash, such as those of custom taxonomies. */
  withoutTrash?: readonly string[]
}

/** The collections that have no trash, and refuse a DELETE that does not say `force`. */
const WITHOUT_TRASH = ['categories', 'tags', 'media', 'menus', 'menu-items', 'revisions']
const MAX_PAGE_SIZE = '100'

/** WordPress's REST API, with a `baseUrl` that ends in `/wp-json/wp/v2`. */
export function wordpress({ withoutTrash = [] }: WordPressOptions = {}): Dialect {
  return {
    url(url, { path, params, write }) {
      const { key, hasId } = endOf(path)
      const isFinal = write?.op === 'remove' && [...WITHOUT_TRASH, ...withoutTrash].includes(key)
      if (isFinal) return withDefaults(url, { force: 'true' })
      return write || params || hasId ? url : withDefaults(url, { per_page: MAX_PAGE_SIZE })
    },
    encodeParams(params) {
      if (hasEmptyFilter(params, (name) => !/^_|exclude$/.test(name))) return null
      return toSearch(params, (name, values) =>
        values.length > 0 ? [[name, joined(name, values, ',')]] : [],
      )
    },
    parse(body, { response }) {
      if (!Array.isArray(body)) return body
      const total = response.headers.get('x-wp-total')
      // The total may count rows that this user cannot read, so only the links tell of the end.
      const next = /rel="next"/.test(response.headers.get('link') ?? '') ? undefined : null
      return total === null ? body : { items: body, total: Number(total), next }
    },
    treatAs({ status, body }, context) {
      if (isGateway404(status, body, context)) return BAD_GATEWAY
      if (body?.code === 'rest_cookie_invalid_nonce') return 401
      if (body?.code === 'rest_no_route' && !mayBeField(context)) return 400
      return /_invalid_page_number$/.test(body?.code) ? 404 : undefined
    },
    // WordPress ignores the key, and does not allow the header from another origin.
    idempotencyHeader: false,
  }
}
