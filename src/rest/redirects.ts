// `fetch` follows redirects without saying which kind they were, so all there is to go by is where
// the request ended.
import { parsePath } from '../path/parse.js'
import { lastStep, type PathElement } from '../path/step.js'
import type { Reply } from './reply.js'
import { absolute, segmentsOf } from './urls.js'

/**
 * - `'direct'`: there was no redirect.
 * - `'respelt'`: the same resource, with a slash, another scheme, host or prefix.
 * - `'back'`: the URL that was asked for, after a detour such as a sign-in.
 * - `'elsewhere'`: anything else.
 */
export type Route = 'direct' | 'respelt' | 'back' | 'elsewhere'

const SIGN_IN_PATH =
  /\/(log|sign)[-_]?(in|on)\b|\/(o?auth2?|authorize|sso|token|sessions?(\/new)?)\/?$/i

export function routeOf({ url, response }: Reply, path: PathElement[]): Route {
  if (!response.redirected) return 'direct'
  const final = absolute(response.url)
  const asked = new URL(url, final)
  const length = lastStep(parsePath(path)).id === undefined ? 1 : 2
  const tailOf = (each: URL): string => segmentsOf(each).slice(-length).join('/')
  if (tailOf(final) !== tailOf(asked)) return 'elsewhere'
  const isSame = final.origin + final.pathname === asked.origin + asked.pathname
  return isSame ? 'back' : 'respelt'
}

export function isSignIn({ response }: Reply): boolean {
  return SIGN_IN_PATH.test(absolute(response.url).pathname)
}

/** The error for an answer that a redirect has made useless. */
export function redirected(
  reply: Reply,
  answeredBy: 'redirect' | 'list' = 'redirect',
): ReturnType<Reply['failure']> {
  const target = reply.response.url.replace(/\?.*/s, '')
  const advice =
    answeredBy === 'list'
      ? 'which a GET then read. Send it straight there, with the option "url" or a dialect'
      : "whose answer is not the backend's to it. The login may have expired"
  return reply.failure(`The request was redirected to ${target}, ${advice}`, { answeredBy })
}
