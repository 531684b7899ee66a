// The URLs of one backend. No path, and no link in an answer, leads a request outside `baseUrl`.
import { CacheError, unlessThrown } from '../base/errors.js'
import { formatPath, restPath } from '../path/format.js'
import { parsePath } from '../path/parse.js'
import type { RestContext, RestOptions } from './options.js'

/** A server that decodes before it routes would take "..%2F" for a way up. */
const WAY_UP = /(^|[/\\]|%2f|%5c)(\.|%2e){2}([/\\;]|%2f|%5c|%3b|$)/i
/** Stands for the page's address where there is none. Nothing is ever sent to it. */
const NO_PAGE = 'https://page.invalid/'

export class Urls {
  readonly #base: string
  readonly #baseQuery: string | undefined
  readonly #rewrite: RestOptions['url']

  constructor({ baseUrl, url }: RestOptions) {
    const { path, search } = splitUrl(String(baseUrl))
    this.#base = path.replace(/\/+$/, '')
    this.#baseQuery = search
    this.#rewrite = url
  }

  /** The URL of a path, as the option `url` wants it. */
  of(context: RestContext, search: string = ''): string {
    const steps = parsePath(context.path)
    if (steps.some(({ key, id = '' }) => /(^|[/\\])\.\.([/\\;]|$)/.test(`${key}/${id}`))) {
      throw new CacheError('INVALID_PATH', 'A URL cannot hold ".."', formatPath(steps))
    }
    const url = this.#base + restPath(steps) + queryString(search, this.#baseQuery)
    if (!this.#rewrite) return url
    const given = this.#rewrite(url, context)
    if (given && (typeof given === 'string' || given.href)) return String(given)
    throw new CacheError('INVALID_OPTION', '"url" must return a URL', formatPath(steps))
  }

  /**
   * What is stored of a link to the next page: its query string, after its path below `baseUrl` if
   * that is another than the list's own. It is `undefined` if the link cannot be followed.
   * @param from The URL of the page that has the link.
   */
  cursorOf(link: string, from: string, context: RestContext): string | undefined {
    const { search } = splitUrl(link)
    const query = search ? `?${search}` : ''
    const target = unlessThrown(() => new URL(link, absolute(from)))
    const base = absolute(`${this.#base}/`)
    const isInside =
      target?.origin === base.origin &&
      target.pathname.startsWith(base.pathname) &&
      !WAY_UP.test(target.pathname)
    if (!isInside) return query || undefined
    if (query && target.pathname === absolute(this.of(context)).pathname) return query
    return target.pathname.slice(base.pathname.length - 1) + query
  }

  /** The URL that a cursor of `cursorOf` stands for. Its query string stays as it was written. */
  at(cursor: string, context: RestContext): string {
    const { path, search = '' } = splitUrl(/^[/?]/.test(cursor) ? cursor : `?${cursor}`)
    if (WAY_UP.test(path)) throw new CacheError('INVALID_PATH', 'A URL cannot hold ".."', cursor)
    const own = splitUrl(this.of(context))
    return (path ? this.#base + path : own.path) + queryString(search, own.search)
  }
}

/** A query string, after those params that every request has and it lacks, such as an API key. */
function queryString(search: string, usual: string = ''): string {
  const given = new URLSearchParams(search)
  const added = usual
    .split('&')
    .filter((pair) => [...new URLSearchParams(pair).keys()].some((name) => !given.has(name)))
  const all = [...added, search].filter(Boolean).join('&')
  return all && `?${all}`
}

/** A URL as `fetch` resolves it. */
export function absolute(url: string): URL {
  const page = globalThis.document?.baseURI ?? globalThis.location?.href
  return unlessThrown(() => new URL(url, page)) ?? new URL(url, NO_PAGE)
}

/** The parts of a URL's path, still percent-encoded. */
export function segmentsOf({ pathname }: URL): string[] {
  return pathname.split('/').filter(Boolean)
}

function splitUrl(url: string): { path: string; search: string | undefined } {
  const [, path, search] = /^([^?#]*)(?:\?([^#]*))?/.exec(url) as string[]
  return { path, search }
}
