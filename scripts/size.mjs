// Fails if an app that imports PopulatingCache and indexedDbAdapter gets more than its budget.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { gzipSync } from 'node:zlib'
import { bundle } from './bundle.mjs'

const BUDGET_BYTES = 20_000

const folder = mkdtempSync(join(tmpdir(), 'size-'))
const library = JSON.stringify(resolve('dist/esm/index.js'))
writeFileSync(
  join(folder, 'entry.mjs'),
  `import { PopulatingCache, indexedDbAdapter } from ${library}
  globalThis.used = [PopulatingCache, indexedDbAdapter]`,
)
await bundle({ app: join(folder, 'entry.mjs') }, folder)
const minified = readFileSync(join(folder, 'app.js'))
const { length } = gzipSync(minified, { level: 9 })
rmSync(folder, { recursive: true })

console.log(`${minified.length} bytes minified, ${length} gzipped; the budget is ${BUDGET_BYTES}`)
if (length > BUDGET_BYTES) process.exit(1)
