/** @jest-environment ./test/docs/fetch-environment.ts */
import 'fake-indexeddb/auto'
import { createRoot } from 'react-dom/client'
import { compile, EXAMPLES, trackCaches } from '../support/doc-examples'
import { installBackend } from './backend'

const FILES = EXAMPLES.filter(({ file }) => file)
let backend
let stop

/** Loads the guide's app afresh, as a reload does. */
function start(hash = '') {
  history.replaceState(null, '', `/${hash}`)
  document.body.innerHTML = '<div id="root"></div>'
  const caches = trackCaches(jest.requireActual)
  const modules = {}
  let root
  function load(name) {
    if (name === 'react-dom/client') return { createRoot: (node) => (root = createRoot(node)) }
    const example = FILES.find(({ file }) => `./${file}` === name)
    if (!example) return caches.require(name)
    if (!modules[name]) {
      new Function('require', 'exports', compile(example.code))(load, (modules[name] = {}))
    }
    return modules[name]
  }
  load('./main')
  expect(Object.keys(modules)).toHaveLength(FILES.length)
  stop = async () => {
    root.unmount()
    await caches.close()
    expect(caches.errors()).toEqual([])
  }
}

async function shows(text) {
  for (let tries = 0; tries < 500 && !document.body.textContent.includes(text); tries++) {
    await new Promise((resolve) => setTimeout(resolve, 10))
  }
  expect(document.body.textContent).toContain(text)
}

function click(text) {
  const controls = [...document.querySelectorAll<HTMLElement>('a, button')]
  controls.find((each) => each.textContent === text).click()
}

function search(text) {
  const input = document.querySelector('[type=search]')
  // React ignores a value that is set through the element's own property.
  Reflect.set(HTMLInputElement.prototype, 'value', text, input)
  input.dispatchEvent(new Event('input', { bubbles: true }))
}

beforeEach(() => {
  globalThis.indexedDB = new IDBFactory()
  backend = installBackend()
})
afterEach(() => stop())

test('the list is filtered, searched and paged, and the issues and each user are fetched once', async () => {
  start()
  await shows('Search is slow by Bo')
  await shows('10 of 24')
  click('More')
  await shows('20 of 24')
  click('closed')
  await shows('6 of 6')
  expect(document.body.textContent).not.toContain('More')
  search('ISSUE 2')
  await shows('2 of 2')
  expect(backend.requests).toEqual(['GET /api/issues', 'GET /api/users/1', 'GET /api/users/2'])
})

test('a later visit fetches only the changes', async () => {
  start()
  await shows('Search is slow by Bo')
  await stop()

  await fetch('/api/issues/29', { method: 'PATCH', body: '{"title": "No sound"}' })
  backend.requests.length = 0
  const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 120_000)
  try {
    start()
    await shows('No sound by AdaLogin fails')
    expect(backend.requests).toEqual([expect.stringContaining('GET /api/issues?updatedAt_gte=')])
  } finally {
    now.mockRestore()
  }
})

test('a link to a detail page works with an empty cache', async () => {
  start('#2')
  await shows('Steps to reproduce')
  await shows('by Bo')
})

test('a link to an issue that does not exist says so', async () => {
  start('#99')
  await shows('No such issue')
})

test('every filter works a day later, after a reload with no network', async () => {
  start()
  await shows('Search is slow by Bo')
  click('Login fails')
  await shows('Steps to reproduce')
  click('Star')
  await shows('Unstar')
  await stop()

  backend.isOnline = false
  const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 86_400_000)
  try {
    start()
    await shows('Login fails by Ada')
    await shows('Could not refresh')
    click('More')
    await shows('20 of 24')
    click('Login fails')
    await shows('Steps to reproduce')
    await shows('Unstar')
    click('Back')
    await shows('10 of 24')
    click('Search is slow')
    await shows('The text is not available')
    await shows('Search is slow by Bo')
    click('Back')
    await shows('10 of 24')
    click('closed')
    await shows('6 of 6')
    search('issue 3')
    await shows('Issue 30 by Bo1 of 1')
  } finally {
    now.mockRestore()
  }
})

test('an issue added offline is listed after a reload, and sent when the network is back', async () => {
  start()
  await shows('Login fails by Ada')
  backend.isOnline = false
  document.querySelector('input').value = 'No sound'
  click('Add')
  await shows('No sound by AdaLogin fails')
  await stop()

  start()
  await shows('No sound by Ada')
  await shows('1 not sent yet')
  backend.isOnline = true
  dispatchEvent(new Event('online'))
  await shows('Nothing to send')
  expect(backend.tables.issues.slice(30)).toEqual([
    { id: 31, title: 'No sound', status: 'open', userId: 1, updatedAt: expect.any(String) },
  ])
})

test('a refused issue is shown until it is discarded', async () => {
  start()
  await shows('10 of 24')
  click('Add')
  await shows('Refused: An issue needs a title')
  click('Discard')
  await shows('Nothing to sendopen')
  expect(backend.tables.issues).toHaveLength(30)
})
