/// <reference lib="webworker" />
import { outbox } from './data'

declare const self: ServiceWorkerGlobalScope

const STORE = 'tracker-shell'
const SHELL = ['/', '/main.js', '/style.css', '/icon.svg']

self.addEventListener('install', (event) => {
  event.waitUntil(
    caches
      .open(STORE)
      .then((store) => store.addAll(SHELL))
      .then(() => self.skipWaiting()),
  )
})

self.addEventListener('fetch', (event) => {
  const { pathname } = new URL(event.request.url)
  if (SHELL.includes(pathname)) event.respondWith(shellFile(pathname))
})

// If `drain` rejects, the browser fires the event again later, even with every tab closed.
self.addEventListener('sync', (event) => (event as ExtendableEvent).waitUntil(outbox.drain()))

/** The server's copy if it answers soon, and else the last one that it gave. */
async function shellFile(path: string): Promise<Response> {
  const store = await caches.open(STORE)
  const fresh = await fetch(path, { signal: AbortSignal.timeout(3000) }).catch(() => undefined)
  if (fresh?.ok) await store.put(path, fresh.clone())
  return fresh?.ok ? fresh : ((await store.match(path)) ?? Response.error())
}
