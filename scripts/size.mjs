// Reports what each entry point costs an app, minified and gzipped, and fails if one has grown far
// beyond its recorded size. That catches accidents, such as an import that pulls in too much.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { gzipSync } from 'node:zlib'
import { bundle } from './bundle.mjs'

const RECORD_FILE = 'scripts/sizes.json'
const ALLOWED_GROWTH_PERCENT = 10

/**
 * What an app imports from each entry point of package.json. One that is used `beside` another is
 * measured by what it adds to that one, since the two share code.
 */
const USES = {
  '.': { names: ['PopulatingCache', 'indexedDbAdapter'] },
  './core': { names: ['CoreCache', 'indexedDbAdapter'] },
  './outbox': { names: ['createOutbox', 'restSender'], beside: '.' },
  './sync': { names: ['synced'], beside: '.' },
  './dialects': { names: ['djangoRest', 'feathers', 'redmine', 'wordpress'], beside: '.' },
  './react': { names: ['useCached', 'useOutbox'], beside: '.' },
  './inspector': { names: ['mountInspector'], beside: '.' },
  './testing': { names: ['adapterContract', 'manualClock'], beside: '.' },
}

const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
const entryPoints = Object.keys(manifest.exports).filter((entry) => entry !== './package.json')

/** The size of an app that uses these entry points. */
async function bundledBytes(entries) {
  const imports = entries.map((entry) => {
    const file = resolve(manifest.exports[entry].import.default)
    return `import { ${USES[entry].names.join(', ')} } from ${JSON.stringify(file)}`
  })
  const names = entries.flatMap((entry) => USES[entry].names)
  const source = [...imports, `globalThis.used = [${names.join(', ')}]`].join('\n')

  const folder = mkdtempSync(join(tmpdir(), 'size-'))
  try {
    writeFileSync(join(folder, 'entry.mjs'), source)
    // An app has its peer dependencies with or without this package.
    const externals = Object.keys(manifest.peerDependencies)
    await bundle({ app: join(folder, 'entry.mjs') }, folder, { externals })
    return gzipSync(readFileSync(join(folder, 'app.js')), { level: 9 }).length
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** Several entry points are measured beside the same one, and bundling takes seconds. */
const bytesAlone = new Map()

async function measureAlone(entry) {
  if (!bytesAlone.has(entry)) bytesAlone.set(entry, await bundledBytes([entry]))
  return bytesAlone.get(entry)
}

async function measure(entry) {
  if (!USES[entry]) throw new Error('Add it to USES in scripts/size.mjs')
  const { beside } = USES[entry]
  if (!beside) return measureAlone(entry)
  return (await bundledBytes([beside, entry])) - (await measureAlone(beside))
}

function nameOf(entry) {
  return entry === '.' ? 'main' : entry.replace('./', '')
}

function fail(message) {
  console.error(message)
  process.exitCode = 1
}

function check(name, bytes, recordedBytes) {
  if (!Number.isFinite(recordedBytes)) {
    fail(`${name} has no recorded size. Run: npm run size -- --record`)
  } else if (bytes * 100 > recordedBytes * (100 + ALLOWED_GROWTH_PERCENT)) {
    fail(
      `${name} is more than ${ALLOWED_GROWTH_PERCENT}% above its recorded size. ` +
        'If that is intended, run: npm run size -- --record',
    )
  }
}

const { values: flags } = parseArgs({ options: { record: { type: 'boolean' } } })
const recorded = existsSync(RECORD_FILE) ? JSON.parse(readFileSync(RECORD_FILE, 'utf8')) : {}
const measured = {}

for (const entry of entryPoints) {
  const name = nameOf(entry)
  try {
    measured[name] = await measure(entry)
  } catch (error) {
    fail(`${name} could not be measured. ${error.message}`)
    continue
  }
  const verb = USES[entry].beside ? 'adds' : 'is'
  console.log(`${name} ${verb} ${measured[name]} bytes (recorded: ${recorded[name] ?? 'none'})`)
  if (!flags.record) check(name, measured[name], recorded[name])
}

if (flags.record && process.exitCode) {
  console.error(`${RECORD_FILE} is left as it was.`)
} else if (flags.record) {
  writeFileSync(RECORD_FILE, `${JSON.stringify(measured, undefined, 2)}\n`)
  console.log(`Recorded in ${RECORD_FILE}.`)
}
