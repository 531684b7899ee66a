// What must hold in every engine.
import assert from 'node:assert/strict'
import { after, before, describe, test } from 'node:test'
import { ENGINES, findBrowser, launch } from '../../scripts/browsers.mjs'
import { acrossReload, serveTestPage } from './support/site.mjs'

const RELOADS = Number(process.env.RELOADS ?? 20)
const installed = ENGINES.filter(findBrowser)
let site

before(async () => (site = await serveTestPage()))
after(() => site.close())

test(`engines run: ${installed.join(', ')}; missing: ${ENGINES.filter((each) => !findBrowser(each)).join(', ') || 'none'}`, () => {
  if (process.env.CI) assert.deepEqual(installed, ENGINES)
  assert.ok(installed.includes('chromium'))
})

for (const engine of installed) {
  describe(engine, () => {
    let browser
    let page
    before(async () => {
      browser = await launch(engine)
      page = await browser.open(site.url)
    })
    after(() => browser.close())
    const reload = () => acrossReload(page, () => location.reload())

    test('IndexedDB meets the adapter contract', async (t) => {
      t.diagnostic(browser.version)
      const passed = await page.evaluate(async () => {
        let count = 0
        for (const { run } of adapterContract(() =>
          indexedDbAdapter({ name: `contract-${count++}` }),
        ))
          await run()
        return count
      })
      assert.ok(passed >= 8)
    })

    test('rich values and proxies read back after a reload, and a function is reported', async () => {
      const reported = await page.evaluate(async () => {
        const value = {
          date: new Date(5),
          map: new Map([[1, new Set([2n])]]),
          bytes: new Uint8Array([7]),
        }
        start('rich').put('value', Object.assign(value, { self: value }))
        cache.put('proxies', [reactive({ a: [{ n: 1 }] }), observable({ a: [{ n: 2 }] })])
        cache.put(
          'posts',
          Array.from({ length: 100 }, (_, _id) => ({ _id, f: _id === 7 ? () => {} : 0 })),
        )
        const error = await cache.flush().catch((thrown) => thrown)
        await cache.compact()
        return [error.code, error.path]
      })
      assert.deepEqual(reported, ['UNSTORABLE_VALUE', 'posts/7.f'])
      await reload()
      const found = await page.evaluate(async () => {
        const { date, map, bytes, self } = await start('rich').get('value')
        const rest = [await cache.get('proxies'), (await cache.get('posts')).length, errors]
        return [+date, map.get(1).has(2n), bytes[0], self.self === self, ...rest]
      })
      assert.deepEqual(found, [5, true, 7, true, [{ a: [{ n: 1 }] }, { a: [{ n: 2 }] }], 99, []])
    })

    test('a Blob reads back, or is reported without holding up other writes', async (t) => {
      const code = await page.evaluate(async () => {
        start('blob')
          .put('blob', new Blob(['text']))
          .put('other', 1)
        return cache.flush().then(
          () => 'saved',
          (error) => error.code,
        )
      })
      await reload()
      const found = await page.evaluate(async () => [
        (await (await start('blob').get('blob'))?.text()) ?? null,
        await cache.get('other'),
      ])
      t.diagnostic(code)
      // WebKit stores no Blobs in a private session, which is what its driver starts.
      assert.deepEqual(
        [code, found],
        engine === 'webkit' ? ['UNSTORABLE_VALUE', [null, 1]] : ['saved', ['text', 1]],
      )
    })

    test('a batch of several MB reads back, with a Blob at its end saved or reported', async () => {
      const code = await page.evaluate(async () => {
        start('large')
        for (let id = 0; id < 400; id++) cache.put({ posts: id }, { text: `${id}`.padEnd(9000) })
        cache.put('posts/399.file', new Blob(['text']))
        return cache.flush().then(
          () => 'saved',
          (error) => error.code,
        )
      })
      await reload()
      const found = await page.evaluate(async () => {
        const posts = await start('large').get('posts')
        const whole = posts.filter(({ text }, id) => text === `${id}`.padEnd(9000))
        return [whole.length, (await posts[399].file?.text()) ?? null, errors]
      })
      assert.deepEqual(
        [code, found],
        engine === 'webkit' ? ['UNSTORABLE_VALUE', [400, null, []]] : ['saved', [400, 'text', []]],
      )
    })

    test(`a put followed at once by a reload is saved (${RELOADS} times)`, async (t) => {
      let saved = 0
      for (let round = 1; round <= RELOADS; round++) {
        await page.evaluate(() => start('reload').ready)
        await acrossReload(
          page,
          (round) => {
            cache.put('posts/1.round', round)
            location.reload()
          },
          round,
        )
        const found = await page.evaluate(() =>
          start('reload')
            .get('posts/1.round')
            .finally(() => cache.close()),
        )
        if (found === round) saved++
      }
      t.diagnostic(`${saved} of ${RELOADS} saved`)
      assert.equal(saved, RELOADS)
    })

    test('two tabs converge, hear each other and follow a clear', async () => {
      const tabs = [page, await browser.open(site.url)]
      for (const tab of tabs) await tab.evaluate(() => start('tabs').ready)
      await tabs[1].evaluate(
        () => void cache.subscribe('hello', (_path, value) => (globalThis.heard = value)),
      )
      await page.evaluate(() => void cache.put('hello', 'there'))
      await tabs[1].evaluate(() => until(() => globalThis.heard === 'there'))

      for (const [name, tab] of tabs.entries()) {
        await tab.evaluate((name) => {
          globalThis.writing = (async () => {
            for (let at = 0; at < 40; at++) {
              await cache
                .put('log[]', `${name}.${at}`)
                .put(`posts/1.by${name}`, at)
                .put('posts/1.last', name)
                .flush()
              if (at === 20) await cache.compact()
            }
          })()
        }, name)
      }
      for (const tab of tabs) await tab.evaluate(() => globalThis.writing)
      const truth = await page.evaluate(async () => {
        const fresh = new PopulatingCache({ storage: indexedDbAdapter({ name: 'tabs' }) })
        return [await fresh.get('log'), await fresh.get('posts/1')]
      })
      assert.deepEqual(
        [truth[0].length, new Set(truth[0]).size, truth[1].by0, truth[1].by1],
        [80, 80, 39, 39],
      )
      for (const tab of tabs) {
        await tab.evaluate(
          ([log, { last }]) =>
            until(
              () =>
                String(cache.getSync('log')) === String(log) &&
                cache.getSync('posts/1.last') === last,
            ),
          truth,
        )
      }

      await page.evaluate(async () => {
        const late = cache.get('me', {
          fetchFunc: () => new Promise((resolve) => setTimeout(resolve, 50, 'old')),
        })
        await Promise.all([cache.put('log[]', 'old').flush(), cache.clear(), late])
      })
      await tabs[1].evaluate(() => until(() => Object.keys(cache.getCacheData()).length === 0))
      await tabs[1].close()
      await reload()
      assert.deepEqual(
        await page.evaluate(() => start('tabs').ready.then(() => [cache.getCacheData(), errors])),
        [{}, []],
      )
    })

    test('without BroadcastChannel a tab catches up when it becomes visible', async () => {
      const found = await page.evaluate(async () => {
        globalThis.BroadcastChannel = undefined
        const [writer, reader] = [start('no-channel'), start('no-channel')]
        await reader.ready
        await writer.put('a', 1).flush()
        const before = reader.isInCache('a')
        Object.defineProperty(document, 'visibilityState', { value: 'visible' })
        document.dispatchEvent(new Event('visibilitychange'))
        await until(() => reader.isInCache('a'))
        return [before, reader.getSync('a')]
      })
      assert.deepEqual(found, [false, 1])
      await reload()
    })

    test('deleting or upgrading the database is not blocked, and a foreign one is untouched', async () => {
      const found = await page.evaluate(async () => {
        const done = (request) =>
          new Promise((resolve, reject) => {
            request.onsuccess = () => resolve(request.result)
            request.onblocked = request.onerror = reject
          })
        await start('taken').put('posts/1', { title: 'a', body: 'b' }).flush()
        await done(indexedDB.deleteDatabase('taken'))
        await cache.put('posts/1.title', 'later').close()
        await start('taken').ready
        const afterDelete = [cache.getSync('posts/1.title'), cache.isInCache('posts/1')]
        await done(indexedDB.open('taken', 2))
        const afterUpgrade = await cache
          .put('a', 1)
          .flush()
          .catch(({ code }) => code)
        const foreign = await done(indexedDB.open('foreign'))
        await start('foreign').ready
        return [afterDelete, afterUpgrade, cache.status.error.code, foreign.objectStoreNames.length]
      })
      assert.deepEqual(found, [['later', false], 'NEWER_DATA', 'FOREIGN_DATABASE', 0])
    })

    test('an open that is held up works in memory, and merges when it comes through', async () => {
      const found = await page.evaluate(async () => {
        await start('held').put('log', ['stored']).close()
        // Opens queue up behind an upgrade. This one keeps itself busy and then gives up,
        // so the data stays as it was.
        let isBusy = true
        const upgrade = indexedDB.open('held', 2)
        upgrade.onerror = (event) => event.preventDefault()
        upgrade.onupgradeneeded = function spin() {
          if (isBusy) upgrade.transaction.objectStore('state').count().onsuccess = spin
          else upgrade.transaction.abort()
        }
        await start('held', {}, { openTimeout: 200 }).put('log[]', 'early').ready
        const meanwhile = [cache.status.storage, await cache.get('log')]
        isBusy = false
        await until(() => cache.status.storage === 'persistent' && cache.status.pending === 0)
        return [meanwhile, await start('held').get('log')]
      })
      assert.deepEqual(found, [
        ['memory', ['early']],
        ['stored', 'early'],
      ])
    })

    for (const [kind, scope] of [
      ['Web Worker', 'DedicatedWorkerGlobalScope'],
      ['service worker', 'ServiceWorkerGlobalScope'],
    ]) {
      test(`it works in a ${kind}, which shares its data with the page`, async () => {
        const answer = await page.evaluate(async (kind) => {
          await start(kind).put('question', 'Hello from').flush()
          if (kind === 'Web Worker') new Worker('worker.js').postMessage(kind)
          else {
            await navigator.serviceWorker.register('worker.js')
            ;(await navigator.serviceWorker.ready).active.postMessage(kind)
          }
          await until(() => cache.isInCache('answer'))
          return cache.getSync('answer')
        }, kind)
        assert.equal(answer, `Hello from ${scope}`)
      })
    }
  })
}
