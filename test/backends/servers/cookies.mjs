/** The cookies that a response sets, by name. */
export function cookiesOf(response) {
  const pairs = response.headers.getSetCookie().map((line) => /^([^=]+)=([^;]*)/.exec(line))
  return Object.fromEntries(pairs.map(([, name, value]) => [name, value]))
}

/** The Cookie header that a browser would send. */
export const cookieHeader = (cookies) =>
  Object.entries(cookies)
    .map((pair) => pair.join('='))
    .join('; ')
