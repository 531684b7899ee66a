import assert from 'node:assert/strict'
import { before, test } from 'node:test'
import { buildAtlas, serveAtlas } from '../../examples/atlas/server.mjs'
import { launch, scratchFolder } from '../../scripts/browsers.mjs'

before(buildAtlas)

const follow = (page, name) => page.locator('main').getByRole('link', { name }).click()
const mark = (page, state) => page.locator(`.mark[data-state="${state}"]`).waitFor()
const saved = (page) => page.getByText('nothing pending').waitFor({ state: 'attached' })

async function neighbours(page, country) {
  await page.getByRole('heading', { name: country }).waitFor()
  const labels = await page.locator('.tiles a').allTextContents()
  return labels.map((label) => label.replace(/^\S+ /, ''))
}

async function setUp(t, options) {
  const profile = scratchFolder()
  const server = await serveAtlas(0)
  const browser = await launch('chromium', profile, options)
  t.after(() => Promise.all([browser.close(), server.close()]))
  return { profile, server, browser }
}

test('visited countries open with their neighbours after the server and the browser have stopped', async (t) => {
  const { profile, server, browser } = await setUp(t)
  const page = await browser.open(`${server.url}#/countries/PRT`)
  await follow(page, 'Spain')
  const ofSpain = await neighbours(page, 'Spain')
  assert.deepEqual(ofSpain, ['Andorra', 'France', 'Gibraltar', 'Morocco', 'Portugal'])
  await page.evaluate(() => navigator.serviceWorker.ready)
  await saved(page)
  await Promise.all([server.close(), browser.close()])

  const again = await launch('chromium', profile)
  t.after(() => again.close())
  const offline = await again.open(`${server.url}#/countries/ESP`)
  assert.deepEqual(await neighbours(offline, 'Spain'), ofSpain)
  await follow(offline, 'Portugal')
  assert.deepEqual(await neighbours(offline, 'Portugal'), ['Spain'])
  await offline.goto(`${server.url}#/countries/JPN`)
  await offline.getByText('the backend is out of reach').waitFor()
})

test('with the backend switched off, data survives a reload and is marked once stale', async (t) => {
  const { server, browser } = await setUp(t)
  const page = await browser.open(server.url)
  await follow(page, 'Oceania')
  await follow(page, 'Papua New Guinea')
  await mark(page, 'fresh')
  await page.getByRole('switch').uncheck()
  const requests = []
  page.on('request', (request) => request.url().includes('/api/') && requests.push(request.url()))

  await page.clock.setFixedTime(Date.now() + 120_000)
  await page.reload()
  await mark(page, 'stale')
  assert.deepEqual([await neighbours(page, 'Papua'), requests], [['Indonesia'], []])
  await page.getByRole('switch').check()
  await mark(page, 'fresh')
})

test('a note typed in one tab appears in a second', async (t) => {
  const { server, browser } = await setUp(t)
  const [one, other] = [
    await browser.open(`${server.url}#/countries/NPL`),
    await browser.open(`${server.url}#/countries/NPL`),
  ]
  await one.getByLabel('Your note').pressSequentially('<b>Go in autumn</b>')
  await other.waitForFunction(() => document.getElementById('note').value === '<b>Go in autumn</b>')
})

test('it is installable, fits a phone and works by keyboard', async (t) => {
  const { server, browser } = await setUp(t, { viewport: { width: 360, height: 740 } })
  const page = await browser.open(server.url)
  await mark(page, 'fresh')
  for (const key of ['Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key)
  await page.getByRole('link', { name: 'Algeria' }).waitFor()
  for (const key of ['Tab', 'Enter']) await page.keyboard.press(key)
  assert.ok((await neighbours(page, 'Algeria')).includes('Mali'))
  await page.getByText('Inside the cache').press('Enter')
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360)

  const session = await page.context().newCDPSession(page)
  assert.deepEqual(await session.send('Page.getInstallabilityErrors'), { installabilityErrors: [] })
})
