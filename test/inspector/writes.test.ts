/** @jest-environment jsdom */
import { memoryAdapter } from 'hot-tree-cache'
import { mountInspector } from 'hot-tree-cache/inspector'
import { eventually } from '../support/caches'
import { newOutboxApp } from '../support/outbox-app'

let unmount
afterEach(() => unmount())

const rows = () =>
  [...document.querySelectorAll('li')].map((row) =>
    [...row.children].map((cell) => cell.textContent).join('|'),
  )
const click = (label) =>
  [...document.querySelectorAll('button')].find((each) => each.textContent === label).click()

async function setUp() {
  const { server, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
  const { cache, outbox } = open()
  await cache.ready
  server.before = ({ op }) =>
    Promise.reject(op === 'update' ? { status: 422, message: '<b>no</b>' } : { status: 401 })
  outbox.update('issues/1', { n: 1 })
  outbox.remove('issues/2')
  await outbox.drain().catch(() => {})
  unmount = mountInspector(cache, document.body)
  return { server, outbox }
}

test('it lists failed and pending writes, and none of the hidden collections', async () => {
  await setUp()
  expect(rows()).toEqual([
    expect.stringMatching(/^update issues\/1\|.+\|failed\|1 attempt\|<b>no<\/b>\|Retry\|Discard$/),
    'remove issues/2||pending|2 attempts|401',
  ])
  expect(document.body.textContent).toContain('Writes (1 pending, 1 failed)paused')
})

test.each([
  ['Retry', { id: 1, n: 1 }],
  ['Discard', { id: 1 }],
])('after %s and a resume, no write is listed', async (label, issue) => {
  const { server, outbox } = await setUp()
  server.before = undefined
  click(label)
  await outbox.drain()
  await eventually(() => expect(document.body.textContent).not.toContain('Writes'))
  expect(server.data.issues).toEqual([issue])
})

async function offline() {
  const { server, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
  const { cache, outbox } = open()
  await cache.ready
  server.isDown = true
  const contents = () => {
    unmount = mountInspector(cache, document.body)
    return rows().map((row) => row.split('|').slice(0, 2))
  }
  return { outbox, contents }
}

test('an action has its endpoint, its method, its body and the fields that it shows', async () => {
  const { outbox, contents } = await offline()
  outbox.action('issues/1.close', { reason: 'Done' }, { show: { status: 'closed', open: false } })
  outbox.action('issues/1.star', undefined, { method: 'delete' })
  outbox.action('issues/1.votes', 0)
  expect(contents()).toEqual([
    ['action issues/1.close', '1 field; shows status, open'],
    ['action DELETE issues/1.star', ''],
    ['action issues/1.votes', '0'],
  ])
})

test("a write's files have their names, types and sizes", async () => {
  const { outbox, contents } = await offline()
  const photo = new File(['x'.repeat(2500)], 'rust.jpg', { type: 'image/jpeg' })
  const scans = ['a', 'b', 'c', 'd', 'e'].map((text) => new Blob([text]))
  await Promise.all([
    outbox.update('issues/1', { title: 'Rust', photo }).saved,
    outbox.action('uploads', new Blob(['abc'], { type: 'text/plain' })).saved,
    outbox.update('issues/1', { scans }).saved,
  ])
  expect(contents()).toEqual([
    ['update issues/1', '2 fields; rust.jpg (image/jpeg, 2.5 kB)'],
    ['action uploads', 'Blob (text/plain, 3 B)'],
    ['update issues/1', '1 field; Blob (1 B), Blob (1 B), Blob (1 B), 2 more'],
  ])
})
