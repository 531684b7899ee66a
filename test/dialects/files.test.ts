// What each dialect does with a file. test/backends checks the same against the real servers.
import { djangoRest, feathers, redmine, wordpress } from 'hot-tree-cache/dialects'
import { json, outcomeOf, restApp, typed } from '../support/rest-app'

const file = new File(['bytes'], 'rust.jpg', { type: 'image/jpeg' })

const appWith = (dialect, more = {}) => restApp(() => json({ id: 1 }, 201), { dialect, ...more })

const partsOf = (form) => [...form].map(([name, value]) => `${name}=${value.name ?? value}`)

test('Django gets a repeated name for an array, and JSON for an object', async () => {
  const { outbox, requests } = appWith(djangoRest())
  await outbox.update('findings/1', { photo: file, sites: [2, 3], position: { x: 1 } }).sent
  expect(requests[0].line).toBe('PATCH /api/findings/1/')
  expect(partsOf(requests[0].body)).toEqual([
    'photo=rust.jpg',
    'sites=2',
    'sites=3',
    'position={"x":1}',
  ])
})

test("WordPress gets PHP's brackets beside a file, and JSON without one", async () => {
  const { outbox, requests } = appWith(wordpress())
  const fields = { date: new Date(0), tags: [4, 5], meta: { keywords: ['a'] } }
  await outbox.create('media', { file, ...fields }).sent
  await outbox.create('posts', fields).sent
  expect(partsOf(requests[0].body)).toEqual([
    'file=rust.jpg',
    'date=1970-01-01T00:00:00.000Z',
    'tags[0]=4',
    'tags[1]=5',
    'meta[keywords][0]=a',
  ])
  expect(requests[1].body).toEqual({ ...fields, date: '1970-01-01T00:00:00.000Z' })
})

test.each([
  ['WordPress', wordpress()],
  ['Redmine', redmine()],
])("%s gets a file that is an action's whole body as it is", async (_, dialect) => {
  const { outbox, requests } = appWith(dialect)
  await outbox.action('uploads', file).sent
  expect(await requests[0].body.text()).toBe('bytes')
})

describe.each([
  ['Feathers', feathers(), 'multipart'],
  ['Redmine', redmine(), "action('uploads', file)"],
])('%s', (_, dialect, advice) => {
  test.each([
    ['create', 'issues', { title: 'Rust', photo: file }],
    ['update', 'issues/1', { uploads: [{ photo: file }] }],
  ])('gets no %s with a file, which fails and keeps it', async (op, path, value) => {
    const { outbox, requests } = appWith(dialect)
    outbox[op](path, value)
    expect(await outcomeOf(outbox)).toBe('refused')
    expect(requests).toEqual([])
    const [{ error, value: kept }] = outbox.state.failed
    expect(error).toMatchObject({ code: 'UNSENDABLE_VALUE' })
    expect(error.message).toContain(advice)
    expect(await (kept.photo ?? kept.uploads[0].photo).text()).toBe('bytes')
  })

  test('gets multipart if the app has its own encode', async () => {
    const { outbox, requests } = appWith(dialect, { encode: ({ value }) => value })
    await outbox.create('issues', { photo: file }).sent
    expect(partsOf(requests[0].body)).toEqual(['photo=rust.jpg'])
  })
})

test.each([
  ['WordPress', wordpress(), 'update', 'media/1'],
  ['WordPress', wordpress(), 'create', 'posts'],
  ['Redmine', redmine(), 'action', 'issues/1.attach'],
])('%s gets no file that it would drop', async (_, dialect, op, path) => {
  const { outbox, requests } = appWith(dialect)
  outbox[op](path, { title: 'Rust', file })
  expect([await outcomeOf(outbox), requests]).toEqual(['refused', []])
})

test('Redmine gets an upload as plain bytes, with its name', async () => {
  const { outbox, requests } = appWith(redmine())
  await outbox.action('uploads', file).sent
  expect([requests[0].line, requests[0].body.type]).toEqual([
    'POST /api/uploads.json?filename=rust.jpg',
    'application/octet-stream',
  ])
})

test('an action that Django has no route for is refused', async () => {
  const page = '<h1>Not Found</h1><p>The requested resource was not found on this server.</p>'
  const { outbox } = restApp(() => typed('text/html', page, 404), { dialect: djangoRest() })
  outbox.action('issues/1.misspelt')
  expect(await outcomeOf(outbox)).toBe('refused')
})
