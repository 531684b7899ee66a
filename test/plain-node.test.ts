import { execFileSync } from 'node:child_process'

// Loads the source in a process of its own, where there is no Jest and no IndexedDB.
const PRELUDE = `
  const ts = require('typescript')
  require.extensions['.ts'] = (module, file) => {
    const compilerOptions = { module: 'commonjs', target: 'es2022' }
    const { outputText } = ts.transpileModule(require('fs').readFileSync(file, 'utf8'), { compilerOptions })
    module._compile(outputText.replace(/(require\\("\\.[^"]*)\\.js"/g, '$1.ts"'), file)
  }
  const { PopulatingCache, indexedDbAdapter } = require('./src/index.ts')
  const cache = new PopulatingCache({ storage: indexedDbAdapter({ name: 'n' }), fetchFunc: () => 2, onError() {} })
  Promise.all([cache.put('a.b', 1).get('a.b'), cache.get('c')]).then((values) =>
    console.log(...values, cache.status.storage, cache.status.error?.code),
  )`

test.each([
  ['without IndexedDB it works in memory', '', '1 2 memory STORAGE_UNAVAILABLE'],
  ['with fake-indexeddb it saves', "require('fake-indexeddb/auto')", '1 2 persistent undefined'],
])('in plain Node %s, and the process exits without close()', (_what, setUp, expected) => {
  const options = {
    encoding: 'utf8' as const,
    timeout: 25_000,
    env: { ...process.env, FORCE_COLOR: '0' },
  }
  expect(execFileSync(process.execPath, ['-e', `${setUp};${PRELUDE}`], options).trim()).toBe(
    expected,
  )
})
