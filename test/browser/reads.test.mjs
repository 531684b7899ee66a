import assert from 'node:assert/strict'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { scratchFolder } from '../../scripts/browsers.mjs'
import { bundle } from '../../scripts/bundle.mjs'
import { serve } from '../../scripts/serve.mjs'
import { inChromium } from './support/engines.mjs'
import { serveTestPage } from './support/site.mjs'

/** A backend whose answers invite the browser to keep them. */
async function serveCacheable(t) {
  const statuses = []
  let count = 0
  const server = createServer(({ url, method, headers }, response) => {
    const [body, more] = {
      '/me': () => [headers.authorization, { 'cache-control': 'private, max-age=600' }],
      '/count': () => [++count, { 'last-modified': new Date(0).toUTCString() }],
      '/tagged': () => ['same', { etag: '"1"', 'cache-control': 'max-age=600' }],
    }[method === 'GET' ? url : '/me']()
    const status = headers['if-none-match'] === '"1"' ? 304 : 200
    if (more.etag) statuses.push(status)
    const cors = {
      'access-control-allow-origin': '*',
      'access-control-allow-headers': 'authorization',
    }
    response.writeHead(status, { ...cors, ...more }).end(JSON.stringify(body))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.after(() => server.close())
  return { baseUrl: `http://127.0.0.1:${server.address().port}`, statuses }
}

test("the browser's HTTP cache never answers by itself, and revalidates by ETag", async (t) => {
  const site = await serveTestPage()
  t.after(() => site.close())
  const { baseUrl, statuses } = await serveCacheable(t)
  const [ours, browsers] = await inChromium({ url: site.url }, (page) =>
    page.evaluate(async (baseUrl) => {
      async function visit(init) {
        let account = 'first'
        const headers = () => ({ authorization: account })
        start('http', { fetchFunc: restFetcher({ baseUrl, headers, init }) })
        const readAll = (options) =>
          Promise.all(['me', 'count', 'tagged'].map((path) => cache.get(path, options)))
        const seen = [await readAll(), await readAll({ callBackend: cache.FORCE_BACKEND_CALL })]
        cache.invalidate()
        seen.push(await readAll())
        account = 'second'
        await cache.clear()
        seen.push(await readAll())
        await cache.clear()
        await cache.close()
        return seen.map(String)
      }
      return [await visit(), await visit({ cache: 'default' })]
    }, baseUrl),
  )
  assert.deepEqual(ours, ['first,1,same', 'first,2,same', 'first,3,same', 'second,4,same'])
  assert.deepEqual(statuses, [200, 304, 304, 304])
  assert.deepEqual(browsers, Array(4).fill('second,4,same'))
})

test("the inspector is styled and shows queries under style-src 'self'", async (t) => {
  const folder = scratchFolder()
  await bundle({ page: fileURLToPath(new URL('page/inspector.mjs', import.meta.url)) }, folder)
  writeFileSync(join(folder, 'index.html'), '<!doctype html><script src="page.js"></script><body>')
  const site = await serve({
    folders: [folder],
    headers: { 'content-security-policy': "style-src 'self'" },
  })
  t.after(() => site.close())
  const seen = await inChromium({ url: site.url }, (page) =>
    page.evaluate(async () => {
      const refused = []
      const ended = new Promise((resolve) =>
        addEventListener('securitypolicyviolation', ({ target }) => {
          refused.push(target.id)
          if (target.id === 'control') resolve()
        }),
      )
      const cache = new globalThis.PopulatingCache({ fetchFunc: () => [{ _id: 1 }] })
      await cache.get(globalThis.query('posts', { open: true }))
      const shadow = document.body
        .appendChild(document.createElement('div'))
        .attachShadow({ mode: 'open' })
      const rows = [document.body, shadow.appendChild(document.createElement('div'))].map(
        (holder) => {
          const unmount = globalThis.mountInspector(cache, holder)
          const row = holder.querySelector('[aria-label=Queries] li')
          const shown = [row.firstChild.textContent, getComputedStyle(row).display]
          unmount()
          return shown
        },
      )
      // Its refusal shows that the policy is in force, and comes after any other.
      document.head.append(
        Object.assign(document.createElement('style'), { id: 'control', textContent: 'p{}' }),
      )
      await ended
      return {
        rows,
        refused,
        sheets: document.adoptedStyleSheets.length + shadow.adoptedStyleSheets.length,
      }
    }),
  )
  const row = ['posts {"open":true}', 'flex']
  assert.deepEqual(seen, { rows: [row, row], refused: ['control'], sheets: 0 })
})
