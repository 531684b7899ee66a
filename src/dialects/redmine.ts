import { CacheError, type Dialect, type QueryParams } from '../core/index.js'
import {
  BAD_GATEWAY,
  endOf,
  hasEmptyFilter,
  isFile,
  isGateway404,
  joined,
  mayBeField,
  refuseFiles,
  toSearch,
  withDefaults,
  withSuffix,
} from './spelling.js'

/** The params that take several values with commas. A filter takes them with bars. */
const WITH_COMMAS = /^(include|sort|issue_id|parent_id|child_id|done_ratio)$/
/** The arrays in the long form of a filter: `f[]=project_id&op[project_id]==&v[project_id][]=1`. */
const WITH_BRACKETS = /^(f|v\[.*\])$/
/** These are listed under a project or an issue, but each lives at the top. */
const SHALLOW =
  /\/(?:projects|issues)\/[^/]+(?=\/(?:versions|memberships|issue_categories|relations|issues|time_entries|news)\/[^/])/g
const MAX_PAGE_SIZE = '100'

/** The REST API of Redmine 5. */
export function redmine(): Dialect {
  return {
    url(url, { path, params, write }) {
      const { key, hasId } = endOf(path)
      if (params) checkSingleValues(key, params)
      let result = withSuffix(url.replace(SHALLOW, ''), '.json')
      const { name } = isFile(write?.value) ? (write.value as File) : {}
      if (name) return withDefaults(result, { filename: name })
      if (write || hasId) return result
      // Left to itself, Redmine lists only the open issues.
      if (key === 'issues' && !params?.query_id) result = withDefaults(result, { status_id: '*' })
      return params ? result : withDefaults(result, { limit: MAX_PAGE_SIZE })
    },
    encodeParams(params) {
      const isFilter = (name: string): boolean => !/^(include|sort|f)$/.test(name)
      // In the long form, an operator such as "any" goes with a blank value.
      if (hasEmptyFilter(params, isFilter, (name) => /^v(\[|$)/.test(name))) return null
      // A yes-or-no filter is `1` or `0`, and `false` would count as yes.
      const spelt = Object.entries(params).map(([name, value]) => [
        name,
        typeof value === 'boolean' ? Number(value) : value,
      ])
      const search = toSearch(Object.fromEntries(spelt), (name, values) =>
        WITH_BRACKETS.test(name)
          ? values.map((value) => [`${name}[]`, value])
          : [[name, joined(name, values, WITH_COMMAS.test(name) ? ',' : '|')]],
      )
      // A time with milliseconds is refused.
      return `${search}`.replace(/(T\d\d%3A\d\d%3A\d\d)\.\d+Z/g, '$1Z')
    },
    parse(body) {
      const { total_count: total, offset, limit, ...rest } = body
      const [content] = Object.values(rest)
      if (!Array.isArray(content)) return content
      const hasMore = content.length > 0 && offset + limit < total
      return { items: content, total, next: hasMore ? { offset: offset + limit } : null }
    },
    treatAs({ status, body }, context) {
      if (isGateway404(status, body, context)) return BAD_GATEWAY
      // A missing entity gets an empty 404. This body is Rails', for a route that does not exist.
      return status === 404 && body?.error === 'Not Found' && !mayBeField(context) ? 400 : undefined
    },
    // Without this wrapper Redmine answers 204, and changes nothing.
    encode({ op, path, value }) {
      // It answers 406 to any other type.
      if (isFile(value)) return value.slice(0, value.size, 'application/octet-stream')
      refuseFiles(value, "Redmine takes a file only in action('uploads', file)")
      if (op === 'action') return value
      return { [singular(endOf(path).key)]: withBlankIds(value) }
    },
    updateMethod: 'PUT',
    // It also answers 204 to a change that a workflow rule has made it ignore.
    emptyAnswer: 'stale',
    cumulativeFields: ['notes', 'private_notes', 'custom_fields', 'uploads'],
    idempotencyHeader: false,
  }
}

/** Given several projects Redmine answers 404, and it lists the time entries of only one issue. */
function checkSingleValues(key: string, params: QueryParams): void {
  for (const [name, value] of Object.entries(params)) {
    const isSingle = name === 'project_id' || (name === 'issue_id' && key === 'time_entries')
    if (isSingle && Array.isArray(value) && value.length > 1) {
      const message = `Redmine takes only one "${name}" for ${key}; make a query for each`
      throw new CacheError('INVALID_OPTION', message)
    }
  }
}

/** Redmine ignores a `null` in some references, such as the assignee. Empty text clears them. */
function withBlankIds(fields: object): object {
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [
      name,
      value === null && name.endsWith('_id') ? '' : value,
    ]),
  )
}

function singular(key: string): string {
  if (key === 'account') return 'user'
  if (key === 'wiki') return 'wiki_page'
  return key === 'news' ? key : key.replace(/ies$/, 'y').replace(/s$/, '')
}
