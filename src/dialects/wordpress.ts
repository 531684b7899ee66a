import type { Dialect } from '../core/index.js'
import { endOf, hasEmptyFilter, joined, toSearch, withDefaults } from './spelling.js'

/** The collections that have no trash, and refuse a DELETE that does not say `force`. */
const WITHOUT_TRASH = ['categories', 'tags', 'media', 'menus', 'menu-items', 'revisions']
const MAX_PAGE_SIZE = '100'
const STATUS_BY_CODE = new Map([
  ['rest_cookie_invalid_nonce', 401],
  ['rest_no_route', 400],
])

/** WordPress's REST API, with a `baseUrl` that ends in `/wp-json/wp/v2`. */
export function wordpress(): Dialect {
  return {
    url(url, { path, params, write }) {
      const { key, hasId } = endOf(path)
      const isFinal = write?.op === 'remove' && WITHOUT_TRASH.includes(key)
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
      return total === null ? body : { items: body, total: Number(total), next: undefined }
    },
    treatAs: ({ body }) =>
      /_invalid_page_number$/.test(body?.code) ? 404 : STATUS_BY_CODE.get(body?.code),
    // WordPress ignores the key, and does not allow the header from another origin.
    idempotencyHeader: false,
  }
}
