// Fails if an app that imports PopulatingCache and indexedDbAdapter gets more than the limit.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { gzipSync } from 'node:zlib'
import { bundle } from './bundle.mjs'

const GOAL_BYTES = 20_000
/** The goal is not met (see docs/performance.md), so this keeps the size from growing further. */
const LIMIT_BYTES = 38_500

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

console.log(`${minified.length} bytes minified, ${length} gzipped; the limit is ${LIMIT_BYTES}`)
if (length > GOAL_BYTES)
  console.log(`That is ${(length / GOAL_BYTES).toFixed(2)} times the goal of ${GOAL_BYTES}`)
if (length > LIMIT_BYTES) process.exit(1)
