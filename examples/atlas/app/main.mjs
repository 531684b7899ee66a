import { mountInspector } from 'hot-tree-cache/inspector'
import { cache } from './cache.mjs'
import { h } from './dom.mjs'
import { countryView, regionView, worldView } from './views.mjs'

const main = document.getElementById('view')
const backendSwitch = document.getElementById('backend')
const inspector = document.getElementById('inspector')
let current = new AbortController()

function showRoute() {
  current.abort()
  const { signal } = (current = new AbortController())
  const [, kind, id] = /^#\/(countries|regions)\/(\w+)$/.exec(location.hash) ?? []
  const view = kind === 'countries' ? countryView(id, signal) : kind ? regionView(id) : worldView()

  const heading = h('h1', {})
  const mark = h('span', { class: 'mark', role: 'status' })
  const body = h('div', {})
  main.replaceChildren(h('div', { class: 'title' }, heading, mark), body, view.footer ?? '')

  let shown
  function draw({ data, error, isStale, isFetching }) {
    const state = isFetching ? 'loading' : !data ? 'not cached' : isStale ? 'stale' : 'fresh'
    if (mark.dataset.state !== state) mark.textContent = mark.dataset.state = state
    document.title = heading.textContent = view.title(data)
    if (data && data === shown) return
    shown = data
    const excuse = error
      ? 'This has not been visited, and the backend is out of reach.'
      : 'Not found.'
    body.replaceChildren(...(data ? view.draw(data) : [isFetching ? '' : excuse]))
  }
  signal.addEventListener('abort', cache.watch(view.path, draw, view.options))

  // Expiry is no event, so the mark has to look.
  const timer = setInterval(() => {
    if (mark.dataset.state === 'fresh' && cache.peek(view.path, view.options).isStale) {
      mark.textContent = mark.dataset.state = 'stale'
    }
  }, 1000)
  signal.addEventListener('abort', () => clearInterval(timer))
}

backendSwitch.addEventListener('change', () => {
  cache.put('settings.isBackendCut', !backendSwitch.checked)
  showRoute()
})
cache.watch('settings.isBackendCut', ({ data }) => (backendSwitch.checked = !data))

addEventListener('hashchange', () => {
  showRoute()
  main.focus()
})
showRoute()

inspector.open = matchMedia('(min-width: 960px)').matches
mountInspector(cache, inspector)
navigator.serviceWorker?.register('service-worker.js')
