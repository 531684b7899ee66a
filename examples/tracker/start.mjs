import { createBackend } from './backend.mjs'
import { seed } from './seed.mjs'
import { buildTracker, serveTracker } from './server.mjs'

const port = Number(process.env.PORT ?? 8081)
const backend = createBackend(seed(480))

/** As slow as a phone's connection, so that there is time to watch the download. */
const slowBackend = (...request) => setTimeout(backend, 300, ...request)

await buildTracker()
try {
  const { url } = await serveTracker(slowBackend, port)
  console.log(`The tracker is at ${url} (its backend starts with the same data each time)`)
} catch (error) {
  if (error.code !== 'EADDRINUSE') throw error
  console.error(`Port ${port} is in use. Choose another: PORT=8082 npm run start:tracker`)
  process.exitCode = 1
}
