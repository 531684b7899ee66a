// Keeps the app's shell. The data is not its business: hot-tree-cache has that.
const STORE = 'atlas-shell'
const SHELL = ['./', 'main.js', 'style.css', 'icon.svg', 'manifest.webmanifest']
const SHELL_PATHS = SHELL.map((file) => new URL(file, location).pathname)

addEventListener('install', (event) => {
  event.waitUntil(
    caches
      .open(STORE)
      .then((store) => store.addAll(SHELL))
      .then(() => self.skipWaiting()),
  )
})

addEventListener('fetch', (event) => {
  const { pathname } = new URL(event.request.url)
  if (SHELL_PATHS.includes(pathname)) event.respondWith(networkThenStore(pathname))
})

async function networkThenStore(path) {
  const store = await caches.open(STORE)
  const response = await fetch(path, { signal: AbortSignal.timeout(3000) }).catch(() => undefined)
  if (!response?.ok) return (await store.match(path)) ?? Response.error()
  await store.put(path, response.clone())
  return response
}
