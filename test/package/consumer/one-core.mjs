// Prints, by import and by require, whether each entry point works with the classes of the others.
import { createRequire } from 'node:module'

const results = []
for (const load of [(name) => import(name), createRequire(import.meta.url)]) {
  const [main, core, { createOutbox }, { synced }] = await Promise.all(
    ['', '/core', '/outbox', '/sync'].map((entry) => load(`hot-tree-cache${entry}`)),
  )
  const cache = new main.PopulatingCache()
  results.push(cache instanceof core.CoreCache, main.CacheError === core.CacheError)
  for (const misuse of [() => createOutbox(cache, {}), () => synced('a', {}, { overlap: -1 })]) {
    try {
      misuse()
    } catch (error) {
      results.push(error instanceof core.CacheError)
    }
  }
  await cache.close()
}
console.log(results.join(' '))
