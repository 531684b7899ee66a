import { fileURLToPath } from 'node:url'
import { bundle } from '../../scripts/bundle.mjs'
import { serve } from '../../scripts/serve.mjs'
import { countries, outline, regions } from './data.mjs'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))

function api(path) {
  const [, collection, id, rest] = path.split('/')
  const list =
    collection === 'countries' ? countries : collection === 'regions' ? regions : undefined
  if (rest !== undefined) return undefined
  if (collection === 'outlines') return outline(id)
  return id === undefined ? list : list?.find(({ _id }) => _id === id)
}

export function buildAtlas() {
  const entry = { main: here('app/main.mjs'), 'service-worker': here('app/service-worker.mjs') }
  return bundle(entry, here('build'))
}

export function serveAtlas(port) {
  return serve({ folders: [here('public'), here('build')], api, port })
}
