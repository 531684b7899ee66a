// Runs as a Web Worker and as a service worker: reads what the page wrote, and writes an answer.
import { indexedDbAdapter, PopulatingCache } from 'hot-tree-cache'

async function answer(name) {
  const cache = new PopulatingCache({ storage: indexedDbAdapter({ name }) })
  await cache.put('answer', `${await cache.get('question')} ${self.constructor.name}`).flush()
  await cache.close()
}

addEventListener('message', (event) => {
  const work = answer(event.data)
  event.waitUntil?.(work)
})
