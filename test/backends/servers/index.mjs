// Each module here exports `start()`, which starts a real server on loopback with the same data
// every time, and resolves with:
//
//   baseUrl, headers   where its API is, and the login of an ordinary user
//   logins             by kind: {baseUrl, signIn() → new headers, expire() to end all of that kind}
//   rows(collection)   what it holds, by id, read from its database and not through its API
//   stop()             ends its processes and deletes its files
//
// Django, Redmine and WordPress also have `sql(text)`, and `uploads`, the folder of their files.
// WordPress has `php(code)`, and Feathers `app`.

export const NAMES = ['django', 'feathers', 'redmine', 'wordpress']

/** The servers that BACKENDS names, as in `BACKENDS=django,redmine`, or else all. */
export function chosenNames() {
  const names = process.env.BACKENDS?.split(/[\s,]+/).filter(Boolean) ?? []
  const unknown = names.filter((name) => !NAMES.includes(name))
  if (unknown.length > 0) {
    throw new Error(`BACKENDS names ${unknown.join(', ')}, but there are only ${NAMES.join(', ')}.`)
  }
  return NAMES.filter((name) => names.length === 0 || names.includes(name))
}

export async function start(name) {
  return (await import(`./${name}.mjs`)).start()
}
