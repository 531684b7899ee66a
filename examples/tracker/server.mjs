import { createServer } from 'node:http'
import { fileURLToPath } from 'node:url'
import jsonServer from 'json-server'
import { bundle } from '../../scripts/bundle.mjs'
import { listen } from '../../scripts/serve.mjs'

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
export function serveTracker(backend, port = 0) {
  const files = (folder) => jsonServer.defaults({ static: folder, logger: false, noCors: true })
  const app = jsonServer
    .create()
    .use('/api', backend)
    .use(files(here('public')), files(BUILT))
  return listen(createServer(app), port)
}
