import { CacheError, type Dialect } from '../core/index.js'
import {
  BAD_GATEWAY,
  isFile,
  isGateway404,
  endOf,
  hasEmptyFilter,
  hasFile,
  hasParts,
  joined,
  mayBeField,
  refuseFiles,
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
    parse(body, { path, params, response }) {
      if (!Array.isArray(body)) return body
      if (Number(params?.offset) > 0) refuseOffset(endOf(path).key, body[0])
      const total = response.headers.get('x-wp-total')
      if (total === null) return body
      return { items: body, total: Number(total), next: nextOf(response, body.length, +total) }
    },
    treatAs({ status, body }, context) {
      if (isGateway404(status, body, context)) return BAD_GATEWAY
      if (body?.code === 'rest_cookie_invalid_nonce') return 401
      if (body?.code === 'rest_no_route' && !mayBeField(context)) return 400
      // A refusal that names no status of its own, such as that of a slug in use, comes as a 500.
      const isRefusal = typeof body?.code === 'string' && body.code !== 'internal_server_error'
      if (status === 500 && context.write && isRefusal) return 400
      return /_invalid_page_number$/.test(body?.code) ? 404 : undefined
    },
    encode({ op, path, value }) {
      if (!hasFile(value) || isFile(value)) return value
      // PHP reads a form only in a POST, and WordPress drops any file but a new media item's.
      if (op === 'update' || (op === 'create' && endOf(path).key !== 'media'))
        refuseFiles(value, "WordPress takes a file only in create('media', {file})")
      return Object.fromEntries(asPhpFields(value))
    },
    // WordPress ignores the key, and does not allow the header from another origin.
    idempotencyHeader: false,
  }
}

/** In a form, PHP keeps only the last of a repeated name, and reads no JSON. */
function asPhpFields(fields: object, outer?: string): [string, unknown][] {
  return Object.entries(fields).flatMap(([key, value]): [string, unknown][] => {
    const name = outer ? `${outer}[${key}]` : key
    return hasParts(value) && Object.keys(value).length > 0
      ? asPhpFields(value, name)
      : [[name, value]]
  })
}

/** Terms that can have a parent come from the start of their list, whatever the offset. */
function refuseOffset(key: string, row: { taxonomy?: string; parent?: number } = {}): void {
  if (key !== 'categories' && !(row?.taxonomy && row.parent !== undefined)) return
  throw new CacheError('INVALID_OPTION', `WordPress ignores "offset" for ${key}; use "page"`)
}

/** `undefined` leaves it to the `Link` header. */
function nextOf(
  { headers, url }: Response,
  count: number,
  total: number,
): object | null | undefined {
  const link = /<([^>]*)>; *rel="next"/.exec(headers.get('link') ?? '')?.[1]
  // An offset overrules the link's `page`, and with one, tags and users lose their last link.
  const offset = Number(/[?&]offset=(\d+)/.exec(link ?? url)?.[1])
  if (offset) return count > 0 && offset + count < total ? { offset: offset + count } : null
  // The total may count rows that this user cannot read, so only the links tell of the end.
  return link ? undefined : null
}
