/** @jest-environment ./test/docs/fetch-environment.ts */
import { mountInspector } from 'hot-tree-cache/inspector'
import { synced } from 'hot-tree-cache/sync'
import { eventually } from '../support/caches'
import { allIssues, HOUR, newSyncApp, watched } from '../support/sync-app'

let unmount
afterEach(() => unmount?.())

function mount(cache) {
  unmount?.()
  unmount = mountInspector(cache, document.body)
}

function cells() {
  const heading = [...document.querySelectorAll('b')].find(({ textContent }) =>
    textContent.startsWith('Synced sets'),
  )
  const rows = heading?.parentElement.nextElementSibling.children ?? []
  return [...rows].map((row) => [...row.children].map((cell) => cell.textContent))
}

/** Holds back the page at a cursor, until the returned function is called. */
function holdPage(server, cursor) {
  let release
  const held = new Promise((resolve) => (release = resolve))
  server.before = (read) => (read.cursor === cursor ? held : undefined)
  return () => release()
}

test.each([
  [true, '6 of 7'],
  [false, '6'],
])('it follows a download to its end (the backend has a total: %s)', async (hasTotal, progress) => {
  const { cache, server } = newSyncApp()
  server.hasTotal = hasTotal
  const release = holdPage(server, 6)
  mount(cache)
  expect(document.body.textContent).not.toContain('Synced sets')

  watched(cache, allIssues)
  await eventually(() =>
    expect(cells()).toEqual([
      ['issues {}', '6 issues', 'never synced', `fetching, rows so far: ${progress}`],
    ]),
  )
  release()
  await eventually(() =>
    expect(cells()).toEqual([['issues {}', '7 issues', 'synced 0 s ago', '60 s left']]),
  )
})

test('a refresh counts its changes, beside the last sync', async () => {
  const app = newSyncApp()
  await app.cache.get(allIssues)
  for (const id of [1, 2, 3]) app.server.edit(id, { status: 'closed' })
  const release = holdPage(app.server, 3)
  mount(app.cache)
  const refresh = app.refresh()
  await eventually(() =>
    expect(cells()).toEqual([
      ['issues {}', '7 issues', 'synced 61 s ago', 'fetching, changes so far: 3 of 4'],
    ]),
  )
  release()
  await refresh
})

test('stored sets that nobody reads are listed after a restart, and looking fetches nothing', async () => {
  const app = newSyncApp()
  await app.cache.get(allIssues)
  app.server.before = ({ cursor }) => cursor && Promise.reject(new TypeError('offline'))
  await expect(app.cache.get(synced('issues', { status: 'open' }))).rejects.toThrow('offline')
  app.wait(3 * HOUR)
  const cache = await app.restart()
  app.server.reads.length = 0

  mount(cache)
  await eventually(() =>
    expect(cells()).toEqual([
      ['issues {}', '7 issues', 'synced 3 h ago', 'stale', 'not being read'],
      [
        'issues {"status":"open"}',
        '3 issues',
        'never synced',
        'unfinished, rows so far: 3 of 7',
        'not being read',
      ],
    ]),
  )
  expect(app.server.reads).toEqual([])
})

test("a lazy cache's sets are listed once the user has them loaded", async () => {
  const app = newSyncApp()
  await app.cache.get(allIssues)
  const cache = await app.restart({ hydrate: 'lazy' })
  await cache.ready
  mount(cache)
  expect(document.body.textContent).toContain('Collections not loaded: 1')
  expect(cells()).toEqual([])

  document.querySelector<HTMLElement>('[name=load]').click()
  await eventually(() => expect(cells()[0]?.slice(0, 2)).toEqual(['issues {}', '7 issues']))
  expect(document.body.textContent).not.toContain('not loaded')
})

test('params stay text; an invalidated set is stale, and a removed one is not listed', async () => {
  const { cache } = newSyncApp()
  const search = synced('issues', { text: '<img src=x>' })
  await cache.get(search)
  cache.invalidate(search)
  mount(cache)
  expect(cells()).toEqual([
    ['issues {"text":"<img src=x>"}', '0 issues', 'synced 0 s ago', 'stale', 'not being read'],
  ])
  expect(document.querySelector('img')).toBeNull()
  expect(document.body.textContent).not.toContain('\ufdd0')

  cache.remove(search)
  await eventually(() => expect(cells()).toEqual([]))
})

test('a set with fewer rows than the backend counts is marked', async () => {
  const { cache, server } = newSyncApp(0, { onError() {} })
  server.before = () => ({ items: [{ id: 1 }], total: 2 })
  await cache.get(synced('issues'))
  mount(cache)
  expect(cells()[0]).toContain('incomplete')
})

test('the inspector loads no module of hot-tree-cache/sync', () => {
  jest.isolateModules(() => {
    for (const file of jest.requireActual('node:fs').readdirSync('src/sync')) {
      jest.doMock(`../../src/sync/${file}`, () => {
        throw new Error(`${file} was loaded`)
      })
    }
    expect(() => jest.requireActual('hot-tree-cache/inspector')).not.toThrow()
    expect(() => jest.requireActual('hot-tree-cache/sync')).toThrow('was loaded')
  })
})
