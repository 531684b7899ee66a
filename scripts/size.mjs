// Fails if what an app gets for its imports, minified and gzipped, is above its limit.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { gzipSync } from 'node:zlib'
import { bundle } from './bundle.mjs'

/** @param imports The names to import, by entry point. */
async function bytesOf(imports) {
  const folder = mkdtempSync(join(tmpdir(), 'size-'))
  const lines = Object.entries(imports).map(([entry, names]) => {
    return `import { ${names} } from ${JSON.stringify(resolve('dist/esm', entry, 'index.js'))}`
  })
  const source = `${lines.join('\n')}\nglobalThis.used = [${Object.values(imports)}]`
  writeFileSync(join(folder, 'entry.mjs'), source)
  await bundle({ app: join(folder, 'entry.mjs') }, folder)
  const { length } = gzipSync(readFileSync(join(folder, 'app.js')), { level: 9 })
  rmSync(folder, { recursive: true })
  return length
}

const main = { '.': 'PopulatingCache, indexedDbAdapter' }
const mainBytes = await bytesOf(main)
// No goal is met, so each limit only keeps its size from growing.
const SIZES = [
  {
    name: 'CoreCache with IndexedDB',
    bytes: await bytesOf({ core: 'CoreCache, indexedDbAdapter' }),
    goal: 26_000,
    limit: 42_000,
  },
  { name: 'PopulatingCache with IndexedDB', bytes: mainBytes, goal: 41_000, limit: 58_400 },
  {
    name: 'What the outbox adds',
    bytes: (await bytesOf({ ...main, outbox: 'createOutbox' })) - mainBytes,
    goal: 6500,
    limit: 10_800,
  },
]

for (const { name, bytes, goal, limit } of SIZES) {
  const ratio = (bytes / goal).toFixed(2)
  console.log(`${name}: ${bytes} bytes, ${ratio} times the goal of ${goal}; the limit is ${limit}`)
  if (bytes > limit) process.exitCode = 1
}
