// One app, which differs only in its dialect, against four real servers.
import { after, before, describe } from 'node:test'
import { chosenNames, start } from './servers/index.mjs'
import { openApp } from './support/app.mjs'
import { BACKENDS } from './support/backends.mjs'
import { testReads } from './support/reads.mjs'
import { testSets } from './support/sets.mjs'
import { testWrites } from './support/writes.mjs'

for (const name of chosenNames()) {
  const { testTraps } = await import(`./traps/${name}.mjs`)
  const { testOfflineWork } = await import(`./offline-work/${name}.mjs`)

  describe(name, { timeout: 600_000 }, () => {
    const backend = BACKENDS[name]
    const server = {}
    before(async () => Object.assign(server, await start(name)))
    after(() => server.stop?.())

    /** Opens the app with a new login, since an earlier test may have ended the others. */
    async function open(t, { login = Object.keys(server.logins)[0], ...changes } = {}) {
      const { baseUrl, signIn } = server.logins[login]
      const { dialect, relations } = backend
      return openApp(t, {
        baseUrl,
        headers: await signIn(),
        dialect: dialect(),
        relations,
        ...changes,
      })
    }

    testReads({ backend, server, open })
    testWrites({ backend, server, open })
    testTraps({ backend, server, open })
    testSets({ backend, server, open })
    testOfflineWork({ server, open })
  })
}
