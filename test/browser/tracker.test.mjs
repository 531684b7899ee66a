import assert from 'node:assert/strict'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, describe, test } from 'node:test'
import { seed } from '../../examples/tracker/seed.mjs'
import { buildTracker, serveTracker } from '../../examples/tracker/server.mjs'
import { launch, scratchFolder } from '../../scripts/browsers.mjs'
import { eventually, watchedBackend } from './support/backend.mjs'
import { inChromium, inEngines } from './support/engines.mjs'
import { trackerTab } from './support/tracker-tab.mjs'

const LOGIN = 'Login fails after a password change'
const SEARCH = 'Search is slow on phones'
const TWICE = 'Notifications arrive twice'
const FOCUS = 'Focus is lost when a dialog closes'

const PHOTO = Buffer.from('R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7', 'base64')

const requestsOf = (writes) => writes.map(({ method, url }) => `${method} ${url}`)
const unstamped = (issues) => issues.map((issue) => ({ ...issue, updatedAt: undefined }))

before(buildTracker)

async function setUp(t, backend = watchedBackend()) {
  const server = await serveTracker(backend.handle)
  t.after(() => server.close())
  return { backend, server, url: server.url }
}

async function logIn(tab) {
  await tab.click('Design')
  await tab.startsWith([LOGIN, SEARCH, TWICE])
  return tab
}

/** The first half of the story: four writes with the backend down, which `second` follows. */
async function writeOffline(backend, first, second) {
  await logIn(first)
  await second.startsWith([LOGIN, SEARCH, TWICE])
  backend.isDown = true

  await first.create('Made offline', 'Said offline')
  await second.click('Made offline')
  await second.shows('li p', ['Said offline*'])
  await second.go('#/')

  await first.go('#/issues/20')
  await first.shows('h1', [LOGIN])
  await first.click('Edit')
  await first.fill('title', 'Edited offline')
  await first.click('Save')
  await second.startsWith(['Made offline*', 'Edited offline*', SEARCH])

  await first.go('#/issues/19')
  await first.shows('h1', [SEARCH])
  await first.click('Delete')
  await second.startsWith(['Made offline*', 'Edited offline*', TWICE])
}

/** The second half, after a restart: all four are shown, and then sent. */
async function sendAfterRestart(backend, first, second) {
  for (const tab of [first, second]) {
    await tab.startsWith(['Made offline*', 'Edited offline*', TWICE])
    await tab.shows('[role=status]', ['4 changes waiting for the backend'])
  }
  await second.click('Made offline')
  await second.shows('li p', ['Said offline*'])
  assert.deepEqual(backend.writes(), [])

  backend.isDown = false
  // The backoff may have grown past the test's patience by now.
  await first.page.evaluate(() => void dispatchEvent(new Event('online')))
  await first.startsWith(['Made offline', 'Edited offline', TWICE, FOCUS])
  // This tab is still at the address with the temporary id.
  await second.shows('article small', ['#21 by Design'])
  await second.shows('li p', ['Said offline'])
  await second.go('#/')
  await second.startsWith(['Made offline', 'Edited offline', TWICE, FOCUS])

  // The deleted row is absent before its request is sent, so no tab shows when that has happened.
  const { users, issues, comments } = seed()
  await eventually(() => ({ ...backend.tables, issues: unstamped(backend.tables.issues) }), {
    users,
    issues: unstamped([
      ...issues.slice(0, 18),
      { ...issues[19], title: 'Edited offline' },
      { id: 21, title: 'Made offline', body: '', status: 'open', userId: 2 },
    ]),
    comments: [...comments.slice(1), { id: 4, text: 'Said offline', issueId: 21, userId: 2 }],
  })
  assert.deepEqual(requestsOf(backend.writes()), [
    'POST /issues',
    'POST /comments',
    'PATCH /issues/20',
    'DELETE /issues/19',
  ])
  assert.doesNotMatch(JSON.stringify(backend.requests), /tmp-/)
}

test('four writes made offline outlive a kill of Chromium, and reach the backend', async (t) => {
  const { backend, url } = await setUp(t)
  const profile = scratchFolder()
  const inTwoTabs = (half) => async (page, browser) =>
    half(backend, trackerTab(page), trackerTab(await browser.open(url)))

  await inChromium({ url, profile, kill: true }, inTwoTabs(writeOffline))
  await inChromium({ url, profile }, inTwoTabs(sendAfterRestart))
})

inEngines(
  (open) => {
    test('four writes made offline outlive a reload, and reach the backend', async (t) => {
      const { backend, url } = await setUp(t)
      const [first, second] = [trackerTab(await open(t, url)), trackerTab(await open(t, url))]
      await writeOffline(backend, first, second)
      await first.reload()
      await sendAfterRestart(backend, first, second)
    })
  },
  ['firefox', 'webkit'],
)

describe('the rest of the tracker, in Chromium', () => {
  let browser
  before(async () => (browser = await launch('chromium')))
  after(() => browser.close())

  async function openPage(t, backend) {
    const site = await setUp(t, backend)
    const page = await browser.open(site.url)
    t.after(() => page.close())
    return { ...site, page, tab: trackerTab(page) }
  }

  async function openTracker(t) {
    const opened = await openPage(t)
    await logIn(opened.tab)
    return opened
  }

  /** A reload may cut off what is still being saved, so this waits for a new tab to show it. */
  async function reloadOnceSaved(tab, selector, expected) {
    await tab.shows(selector, expected)
    const other = await browser.open(tab.page.url())
    await trackerTab(other).shows(selector, expected)
    await other.close()
    await tab.reload()
    await tab.shows(selector, expected)
  }

  test('the download shows its progress, goes on after a reload, and then asks for changes', async (t) => {
    const backend = watchedBackend()
    Object.assign(backend.tables, seed(100))
    const { handle } = backend
    let isLastPageLost = true
    backend.handle = (request, response, next) =>
      isLastPageLost && request.query._page === '3'
        ? request.socket.destroy()
        : handle(request, response, next)
    const listings = () => backend.requests.map(({ url }) => url).filter((url) => /_page/.test(url))
    const { tab } = await openPage(t, backend)

    await tab.click('Design')
    await reloadOnceSaved(tab, '.download, .count', [
      'The download stopped at 100 of 120 issues',
      '15 found so far',
    ])
    await tab.click('Backend')
    isLastPageLost = false
    backend.requests.length = 0
    await tab.click('Backend')
    await tab.shows('.download, .count', ['15 found'])
    assert.match(listings()[0], /_page=3/)

    await tab.click('Backend')
    backend.requests.length = 0
    const updatedAt = new Date().toISOString()
    Object.assign(backend.tables.issues.at(-1), { title: 'Edited elsewhere', updatedAt })
    await tab.click('Backend')
    await tab.startsWith(['Edited elsewhere', SEARCH])
    assert.match(listings()[0], /updatedAt_gte/)
  })

  test('search and filters that were never used work offline, after a reload', async (t) => {
    const { backend, page, tab } = await openTracker(t)
    backend.isDown = true
    await reloadOnceSaved(tab, '.count', ['15 found'])

    await page.fill('[type=search]', 'PASSWORD')
    await tab.shows('li a', [LOGIN, 'Password reset mail lands in spam'])
    await page.fill('[type=search]', 'the page')
    await tab.shows('li a', [SEARCH, FOCUS])
    await page.fill('[type=search]', '.*(')
    await tab.shows('li a, .count', ['0 found'])
    await page.fill('[type=search]', '')
    await tab.click('closed')
    await tab.click('ours')
    await tab.shows('li small', ['#17 by Design', '#5 by Design'])
    await tab.click('Add a shortcut for search')
    await tab.shows('article p', ['Most people try the slash key first.'])
  })

  test('a photo and an action made offline outlive a reload, and are sent once', async (t) => {
    const { backend, page, tab, url } = await openTracker(t)
    const file = join(scratchFolder(), 'dot.gif')
    const photos = () =>
      page.evaluate(() =>
        [...document.querySelectorAll('.photo')].map((img) => [
          new URL(img.src).protocol,
          img.naturalWidth,
        ]),
      )
    writeFileSync(file, PHOTO)

    await tab.click('Backend')
    await tab.click('New issue')
    await tab.fill('title', '<i>Cracked</i>')
    await tab.click('Save')
    await tab.fill('text', '<b>Look</b>')
    await page.setInputFiles('[name=photo]', file)
    await tab.click('Comment')
    await tab.click('Close')
    await reloadOnceSaved(tab, 'h1, .closed, li p:has(+ .photo)', [
      '<i>Cracked</i>*',
      'closed*',
      '<b>Look</b>*',
    ])
    rmSync(file)
    await tab.reload()
    await eventually(photos, [['blob:', 1]])
    assert.deepEqual(backend.writes(), [])

    const row = await page.$('li')
    await tab.click('Backend')
    await tab.shows('h1, .closed, li p', ['<i>Cracked</i>', 'closed', '<b>Look</b>'])
    await eventually(photos, [['http:', 1]])
    assert.ok(await row.evaluate((li) => li.isConnected), 'the comment keeps its element')
    assert.deepEqual(requestsOf(backend.writes()), [
      'POST /issues',
      'POST /comments',
      'POST /issues/21/close',
    ])
    const { photo, ...comment } = backend.tables.comments.at(-1)
    assert.deepEqual(comment, { id: 4, text: '<b>Look</b>', issueId: 21, userId: 2 })
    const stored = await fetch(new URL(photo, url))
    assert.deepEqual(Buffer.from(await stored.arrayBuffer()), PHOTO)
  })

  test('an action moves an issue between lists at once, and a new issue keeps its row', async (t) => {
    const { backend, page, tab } = await openTracker(t)
    await tab.click('Backend')
    await tab.go('#/issues/17')
    await tab.click('Reopen')
    await tab.go('#/issues/20')
    await tab.shows('h1', [LOGIN])
    await tab.click('Close')
    await tab.go('#/')
    await tab.create('Made offline', 'Said offline')
    await tab.go('#/')
    await tab.startsWith(['Made offline*', SEARCH, TWICE, 'Printing cuts off wide tables*'])

    const row = await page.$('li')
    await tab.click('Backend')
    await tab.startsWith(['Made offline', SEARCH, TWICE, 'Printing cuts off wide tables'])
    assert.equal(
      await row.evaluate((li) => li.isConnected && li.querySelector('small').textContent),
      '#21 by Design',
    )
    assert.deepEqual(requestsOf(backend.writes()).slice(0, 2), [
      'POST /issues/17/reopen',
      'POST /issues/20/close',
    ])
  })

  test('refused writes outlive a reload, and are corrected or discarded', async (t) => {
    const { backend, page, tab } = await openTracker(t)
    async function comment(text, name, mimeType) {
      await page.fill('form:not(.refused) [name=text]', text)
      await page.setInputFiles('[name=photo]', { name, mimeType, buffer: PHOTO })
      await page.click('button:text-is("Comment")')
    }
    await tab.click('Backend')
    await tab.go('#/issues/18')
    await tab.click('Close')
    await tab.go('#/issues/20')
    await tab.shows('h1', [LOGIN])
    await comment('A scan', 'scan.tiff', 'image/tiff')
    await tab.go('#/issues/17')
    await tab.shows('.closed', ['closed'])
    await comment('It is back', 'dot.gif', 'image/gif')
    await tab.click('Reopen')
    backend.tables.issues.splice(17, 1)
    await tab.click('Backend')
    await reloadOnceSaved(tab, '.refused h2, [role=alert]', [
      'Closing #18',
      'Not saved. The issue has been deleted.',
      'Comment on #20',
      'Not saved. A photo must be a JPEG, PNG, WebP or GIF.',
      'Comment on #17',
      'Not saved. A closed issue takes no comments.',
    ])

    await tab.click('Discard')
    await tab.shows('.refused h2', ['Comment on #20', 'Comment on #17'])
    await tab.click('Attach scan.tiff')
    await tab.fill('text', 'No scan')
    await tab.click('Retry')
    await tab.shows('.refused h2', ['Comment on #17'])
    await tab.click('Retry')
    await tab.shows('.refused, li p:has(+ .photo)', ['It is back'])
    assert.deepEqual(
      backend.tables.comments.slice(3).map(({ text, issueId, photo }) => [text, issueId, !!photo]),
      [
        ['No scan', 20, false],
        ['It is back', 17, true],
      ],
    )
  })

  test('a refused issue is retried with its comment, and a refused comment is discarded', async (t) => {
    const { backend, tab } = await openTracker(t)
    await tab.click('Backend')
    await tab.create(LOGIN, 'Comes along')
    await tab.shows('[role=status]', ['2 changes waiting for the backend'])
    await tab.click('Backend')
    await tab.shows('[role=alert]', [
      'Not saved. Issue #20 already has this title.',
      'Not saved. Its issue was not created.',
    ])
    await tab.fill('title', 'Another title')
    await tab.click('Retry')
    await tab.shows('h1, li p', ['Another title', 'Comes along'])

    await tab.click('Close')
    await tab.fill('text', 'Too late')
    await tab.click('Comment')
    await tab.shows('[role=alert]', ['Not saved. A closed issue takes no comments.'])
    await tab.click('Discard')
    await tab.shows('[role=alert], li p', ['Comes along'])
    assert.deepEqual(backend.tables.comments.slice(3), [
      { id: 4, text: 'Comes along', issueId: 21, userId: 2 },
    ])
  })

  test('on a phone, the list is filtered and paged, and a logout warns of unsent writes', async (t) => {
    const { backend, page, tab } = await openTracker(t)
    await page.setViewportSize({ width: 360, height: 740 })
    await tab.click('closed')
    await tab.shows('.badge', Array(5).fill('closed'))
    await tab.click('open')
    await tab.shows('.badge', Array(8).fill('open'))
    await tab.click('Show more')
    await tab.shows('.badge', Array(15).fill('open'))
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360)

    await tab.click('Backend')
    await tab.create('Never sent', 'Nor this')
    await tab.click('Log out')
    await tab.shows('dialog[open] h2', ['2 changes not sent'])
    await tab.click('Stay logged in')
    await tab.shows('dialog[open], h1', ['Never sent*'])
    await tab.click('Log out')
    await tab.click('Discard and log out')
    await tab.go('#/')
    await logIn(tab)
    assert.deepEqual(backend.writes(), [])
  })

  test('the service worker serves the app offline, and sends on sync with no tab open', async (t) => {
    const { backend, server, page, tab } = await openTracker(t)
    const blank = await browser.open('about:blank')
    const session = await blank.context().newCDPSession(blank)
    let registrationId
    session.on('ServiceWorker.workerRegistrationUpdated', ({ registrations }) => {
      registrationId ??= registrations.find(
        ({ scopeURL }) => scopeURL === server.url,
      )?.registrationId
    })
    await session.send('ServiceWorker.enable')
    await page.evaluate(() => navigator.serviceWorker.ready)
    await server.close()

    await tab.reload()
    await tab.create('Sent by the worker', 'So is this')
    await tab.shows('[role=status]', ['2 changes waiting for the backend'])
    const tags = async () => (await navigator.serviceWorker.ready).sync.getTags()
    await eventually(() => page.evaluate(tags), ['outbox'])
    await page.close()
    await session.send('ServiceWorker.stopAllWorkers')

    const restarted = await serveTracker(backend.handle, server.port)
    t.after(() => restarted.close())
    const event = { origin: server.url, registrationId, tag: 'outbox', lastChance: false }
    await session.send('ServiceWorker.dispatchSyncEvent', event)
    await eventually(
      () => backend.tables.comments.slice(3),
      [{ id: 4, text: 'So is this', issueId: 21, userId: 2 }],
    )
  })
})
