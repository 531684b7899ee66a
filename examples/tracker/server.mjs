import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import jsonServer from 'json-server'
import { bundle } from '../../scripts/bundle.mjs'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))
const BUILT = here('../../node_modules/.cache/tracker')

export function buildTracker() {
  const entry = { main: here('app/main.tsx'), 'service-worker': here('app/service-worker.ts') }
  const options = { configFile: here('tsconfig.json'), transpileOnly: true }
  return bundle(entry, BUILT, {
    // Minified by webpack 5.114, React 19 renders nothing, and reports no error.
    optimization: { minimize: false },
    resolve: { extensions: ['.tsx', '.ts', '.js'] },
    module: { rules: [{ test: /\.tsx?$/, loader: 'ts-loader', options }] },
  })
}

/** Serves the app on loopback, and `backend` below /api. */
export async function serveTracker(backend, port = 0) {
  const files = (folder) => jsonServer.defaults({ static: folder, logger: false, noCors: true })
  const server = jsonServer
    .create()
    .use('/api', backend)
    .use(files(here('public')), files(BUILT))
    .listen(port, '127.0.0.1')
  await once(server, 'listening')

  return {
    port: server.address().port,
    url: `http://127.0.0.1:${server.address().port}/`,
    async close() {
      server.closeAllConnections()
      await new Promise((resolve) => server.close(resolve))
    },
  }
}
