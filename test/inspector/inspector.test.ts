/** @jest-environment jsdom */
import { memoryAdapter } from 'hot-tree-cache'
import { mountInspector } from 'hot-tree-cache/inspector'
import { eventually, newApp, range, ref } from '../support/caches'

let unmount
afterEach(() => unmount())

async function setUp() {
  const { start, backend } = newApp(memoryAdapter())
  backend.data['users/1'] = { name: '<img src=x>' }
  const cache = start().put(
    'posts',
    range(120).map((_id) => ({ _id, by: ref('users/1') })),
    { ttl: 90_000 },
  )
  await cache.put('old', 1, { ttl: 0 }).put('note', 'mine', { ttl: Infinity }).get('users/1')
  await cache.flush()
  unmount = mountInspector(cache, document.body)
  const rows = () =>
    [...document.querySelectorAll('li')].map((row) =>
      [...row.children].map((cell) => cell.textContent).join('|'),
    )
  const click = (label) =>
    [...document.querySelectorAll('button')].find((each) => each.textContent === label).click()
  return { cache, rows, click }
}

test('it shows collections with their size, time left, marks and the save status', async () => {
  const { rows } = await setUp()
  expect(rows()).toEqual([
    expect.stringMatching(/^posts\|120 items\|[\d.]+ kB\|90 s left/),
    expect.stringMatching(/^old\|1\|8 B\|stale/),
    expect.stringMatching(/^note\|"mine".*never expires/),
    expect.stringMatching(/^users\|1 item.*partial/),
  ])
  expect(document.body.textContent).toContain('persistent, nothing pending')
})

test('it pages a list, follows a ref and shows values as text', async () => {
  const { rows, click } = await setUp()
  click('posts')
  expect(rows()).toHaveLength(50)
  click('Next')
  click('Next')
  expect([rows().length, document.body.textContent]).toEqual([
    20,
    expect.stringContaining('101–120 of 120'),
  ])
  click('/119')
  click('→ users/1')
  expect(rows()[0]).toContain('<img src=x>')
  expect(document.querySelector('img')).toBeNull()
})

test('it invalidates, clears, follows writes and unmounts', async () => {
  const { cache, rows, click } = await setUp()
  click('Invalidate')
  expect([cache.isInCache('posts'), cache.isInCache('note'), rows()[0]]).toEqual([
    false,
    true,
    expect.stringContaining('stale'),
  ])
  click('Invalidate all')
  expect(cache.isInCache('note')).toBe(false)
  click('Clear')
  expect([cache.getCacheData(), rows()]).toEqual([{}, []])
  cache.put('new', 1)
  await eventually(() => expect(rows()).toHaveLength(1))
  unmount()
  expect(document.body.children).toHaveLength(0)
})
