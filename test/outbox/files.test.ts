import 'fake-indexeddb/auto'
import { memoryAdapter } from 'hot-tree-cache'
import { createOutbox, restSender } from 'hot-tree-cache/outbox'
import {
  ADAPTERS,
  eventually,
  journalOf,
  newCache,
  onDisk,
  range,
  sleep,
  withCode,
} from '../support/caches'
import { gate, newOutboxApp } from '../support/outbox-app'

const photo = (text = 'pixels') => new File([text], 'rust.jpg', { type: 'image/jpeg' })
const described = async (file) => [file.name, file.type, await file.text()]
const PHOTO = ['rust.jpg', 'image/jpeg', 'pixels']
const filesOn = (storage) =>
  onDisk(
    storage,
    async (disk) => (await disk.stateKeys()).filter((key) => key.startsWith('file:')).length,
  )

/** A storage that asks before it takes the bytes of a file. */
function picky(storage, check: (record) => unknown) {
  const guarded = (disk) => ({
    ...disk,
    put: async (store, key, record) => (
      `${key}`.startsWith('file:') && (await check(record)),
      disk.put(store, key, record)
    ),
  })
  async function open(onLost) {
    const connection = await storage.open(onLost)
    return {
      append: (records) => connection.append(records),
      transact: (mode, work) => connection.transact(mode, (disk) => work(guarded(disk))),
      close: () => connection.close(),
    }
  }
  return { ...storage, open }
}

/** A file that can be read until it is deleted, as one that the user has picked. */
function picked() {
  const file = photo()
  const remove = () => (file.arrayBuffer = () => Promise.reject(new Error('Not found')))
  return { file, remove }
}

describe.each(ADAPTERS)('on %s', (_, newStorage: any) => {
  test('a file is shown, outlives its source, a compaction and a migration, and is freed when sent', async () => {
    const { open, server, storage } = newOutboxApp(newStorage(), {})
    const { cache, outbox } = open()
    const { file, remove } = picked()
    server.isDown = true
    const { id, saved } = outbox.create('findings', { text: 'Rust', photos: [file] })
    expect(cache.getSync(`findings/${id}.photos`)[0]).toBe(file)
    await saved
    remove()
    expect(JSON.stringify(await journalOf(storage))).not.toContain('hasBlob')
    await cache.compact()
    await cache.close()

    const next = open({ version: 2 })
    await next.cache.ready
    expect(await described(next.cache.getSync(`findings/${id}.photos`)[0])).toEqual(PHOTO)
    expect(await described(next.outbox.state.pending[0].value.photos[0])).toEqual(PHOTO)
    server.isDown = false
    await next.outbox.drain().catch(() => next.outbox.drain())
    expect(await described(server.writes.at(-1).value.photos[0])).toEqual(PHOTO)
    await eventually(async () => expect(await filesOn(storage)).toBe(0))
  })

  test.each([
    ['discard', ({ outbox }, key) => outbox.discard(key)],
    ['clear', ({ cache }) => cache.clear()],
  ])('%s frees it, and aborts its upload', async (_, end) => {
    const { open, server, storage } = newOutboxApp(newStorage(), {})
    const tab = open()
    let signal
    server.before = (_, context) => new Promise(() => (signal = context.signal))
    const { key } = tab.outbox.create('findings', { photo: photo() })
    await eventually(() => expect(signal).toBeDefined())
    expect(await filesOn(storage)).toBe(1)
    await end(tab, key)
    await eventually(async () =>
      expect([signal.aborted, await filesOn(storage)]).toEqual([true, 0]),
    )
  })
})

test('its bytes are written once, also if it is shown, refused and retried', async () => {
  const check = jest.fn()
  const { open, server } = newOutboxApp(picky(memoryAdapter(), check), {})
  const { outbox } = open()
  const file = photo()
  server.before = ({ value }) => value.text || Promise.reject({ status: 422 })
  const { key, sent } = outbox.create('findings', { file }, { show: { preview: file } })
  await expect(sent).rejects.toEqual({ status: 422 })
  await outbox.retry(key, { ...outbox.state.failed[0].value, text: 'Rust' }).sent
  expect(await described(server.writes.at(-1).value.file)).toEqual(PHOTO)
  expect(check).toHaveBeenCalledTimes(1)
})

test('if the bytes cannot be saved, the rest is kept in failed, and later writes go on', async () => {
  const full = () =>
    Promise.reject(Object.assign(new Error('Full'), { name: 'QuotaExceededError' }))
  const { open, server } = newOutboxApp(picky(memoryAdapter(), full), {})
  const { cache, outbox } = open()
  const { saved } = outbox.create('findings', { text: 'Rust', photo: photo() })
  const later = outbox.create('findings', { text: 'Dent' })
  await expect(saved).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
  await later.sent
  await cache.close()
  const next = open()
  await next.cache.ready
  const [{ key, value }] = next.outbox.state.failed
  expect(value).toEqual({ text: 'Rust' })
  await expect(next.outbox.retry(key).sent).rejects.toEqual(withCode('UNSTORABLE_VALUE'))
  await next.outbox.retry(key, value).sent
  expect(server.data.findings.map(({ text }) => text)).toEqual(['Dent', 'Rust'])
})

test('a file that was deleted before it was queued fails its write', async () => {
  const { outbox } = newOutboxApp(memoryAdapter(), {}).open()
  const { file, remove } = picked()
  remove()
  await expect(outbox.create('findings', { text: 'Rust', file }).saved).rejects.toThrow(
    '"rust.jpg" cannot be read',
  )
  await eventually(() => expect(outbox.state.failed[0]?.value).toEqual({ text: 'Rust' }))
})

test('a retry sends the rest of a write whose deleted file was also to be shown', async () => {
  const { open, server } = newOutboxApp(memoryAdapter(), {})
  const { outbox } = open()
  const { file, remove } = picked()
  remove()
  const write = outbox.create('findings', { text: 'Rust', file }, { show: { thumbnail: file } })
  await expect(write.saved).rejects.toEqual(withCode('UNSTORABLE_VALUE'))
  const [{ key, value }] = outbox.state.failed
  await outbox.retry(key, value).sent
  expect(server.data.findings.map(({ text }) => text)).toEqual(['Rust'])
})

test('a list whose only file is lost is left out, and not emptied', async () => {
  const { outbox } = newOutboxApp(memoryAdapter(), {}).open()
  const { file, remove } = picked()
  remove()
  await outbox
    .update('findings/1', { text: 'Rust', photos: [file], tags: [] })
    .saved.catch(() => {})
  expect(outbox.state.failed[0].value).toEqual({ text: 'Rust', tags: [] })
})

test('a file comes back to its failed write when the disk gives it again', async () => {
  const storage = memoryAdapter()
  const first = newOutboxApp(storage, {})
  first.server.isDown = true
  const { cache, outbox } = first.open()
  await outbox.create('findings', { photo: photo() }).saved
  await cache.close()

  let isBroken = true
  const faulty = (disk) => ({
    ...disk,
    get: (store, key) =>
      isBroken && `${key}`.startsWith('file:')
        ? Promise.reject(new Error('Busy'))
        : disk.get(store, key),
  })
  const open = async (listener) => {
    const connection = await storage.open(listener)
    const transact = (mode, work) => connection.transact(mode, (disk) => work(faulty(disk)))
    return { ...connection, transact }
  }
  const next = newOutboxApp({ ...storage, open }, {}).open()
  await next.cache.ready
  await next.outbox.drain()
  expect(next.outbox.state.failed[0].error).toEqual(withCode('STORAGE_FAILED'))
  isBroken = false
  while (!next.outbox.state.failed[0].value.photo) await sleep(100)
  expect(await described(next.outbox.state.failed[0].value.photo)).toEqual(PHOTO)
})

test("in a new store, a tab that dies while it copies a file holds up no other tab's write", async () => {
  const storage = memoryAdapter()
  let death = Promise.resolve()
  const open = async (listener) => {
    const connection = await storage.open(listener)
    return {
      ...connection,
      append: async (record) => (await death, connection.append(record)),
      transact: async (mode, work) => (await death, connection.transact(mode, work)),
    }
  }
  const dying = newOutboxApp({ ...storage, open }, {}).open()
  const { cache, outbox } = newOutboxApp(storage, {}).open()
  await Promise.all([dying.cache.ready, cache.ready])
  const copying = gate()
  const file = Object.assign(photo(), { arrayBuffer: () => copying.opened })
  dying.outbox.create('findings', { text: 'Rust', file })
  await eventually(() => expect(outbox.state.pending).toHaveLength(1))
  const revival = gate()
  death = revival.opened
  await outbox.create('findings', { text: 'Dent' }).sent
  expect(outbox.state.failed).toMatchObject([{ value: { text: 'Rust' } }])
  revival.open()
  copying.open()
})

test('a start reads each file once', async () => {
  const storage = memoryAdapter()
  const keys = []
  const counting = (disk) => ({
    ...disk,
    get: (store, key) => (keys.push(key), disk.get(store, key)),
  })
  const open = async (listener) => {
    const connection = await storage.open(listener)
    const transact = (mode, work) => connection.transact(mode, (disk) => work(counting(disk)))
    return { ...connection, transact }
  }
  const app = newOutboxApp({ ...storage, open }, {})
  app.server.isDown = true
  const { cache, outbox } = app.open()
  const ids = range(40).map(() => outbox.create('findings', { photo: photo() }).id)
  await cache.close()
  keys.length = 0
  await app.open().cache.get(`findings/${ids.at(-1)}.photo`)
  expect(keys.filter((key) => `${key}`.startsWith('file:'))).toHaveLength(40)
})

test('a storage that refuses Blobs gets the bytes', async () => {
  const noBlobs = ({ parts }) => parts[0] instanceof Blob && Promise.reject(new Error('No Blobs'))
  const { open, server } = newOutboxApp(picky(memoryAdapter(), noBlobs), {})
  const { cache, outbox } = open()
  server.isDown = true
  const { id } = outbox.create('findings', { photo: photo() })
  await cache.close()
  expect(
    await described(await open({ hydrate: 'lazy' }).cache.get(`findings/${id}.photo`)),
  ).toEqual(PHOTO)
})

test('another tab waits for bytes that are still being saved', async () => {
  const { open, server } = newOutboxApp(memoryAdapter(), {})
  const [own, other] = [open(), open()]
  await other.outbox.drain()
  const { open: release, opened } = gate()
  const file = photo()
  const read = file.arrayBuffer.bind(file)
  file.arrayBuffer = () => opened.then(read)
  const { id, sent } = own.outbox.create('findings', { text: 'Rust', file })
  await eventually(() => expect(other.cache.peek(`findings/${id}.text`).data).toBe('Rust'))
  await sleep(50)
  expect([server.writes, other.outbox.state.failed]).toEqual([[], []])
  release()
  await sent
  expect(await described(server.writes[0].value.file)).toEqual(PHOTO)
})

test('a read waits for the files of its collection, however many there are', async () => {
  const { open, server } = newOutboxApp(memoryAdapter(), {})
  const { cache, outbox } = open()
  server.isDown = true
  const ids = range(40).map((n) => outbox.create('findings', { photo: photo(`${n}`) }).id)
  await cache.close()
  expect(await (await open().cache.get<File>(`findings/${ids[39]}.photo`)).text()).toBe('39')
})

test('an upload has time for its size, and a write has a limit', async () => {
  const { open, server } = newOutboxApp(memoryAdapter(), {}, { fetchTimeout: 20 })
  const { outbox } = open()
  server.before = () => sleep(100)
  await outbox.create('findings', { photo: new Blob([new Uint8Array(200_000)]) }).sent
  expect(server.writes).toHaveLength(1)
  const huge = Object.defineProperty(photo(), 'size', { value: 500_000_001 })
  expect(() => outbox.create('findings', { huge })).toThrow(withCode('LIMIT_EXCEEDED'))
})

test('after an empty answer the entity has no Blob, and is stale', async () => {
  const { cache, outbox } = newOutboxApp(memoryAdapter(), {
    issues: [{ id: 1, photo: 'old.jpg' }],
  }).open({}, { send() {} })
  await cache.get('issues/1')
  await outbox.update('issues/1', { title: 'New', photo: photo() }).sent
  expect(cache.peek('issues/1')).toMatchObject({
    data: { title: 'New', photo: 'old.jpg' },
    isStale: true,
  })
})

test('restSender sends multipart, with names and types', async () => {
  let form
  const fetch = async (_, { body }) => ((form = body), Response.json({ id: 1 }, { status: 201 }))
  const outbox = createOutbox(newCache({ idAttr: 'id' }), {
    send: restSender({ baseUrl: 'http://localhost', fetch }),
  })
  const files = [photo(), new Blob(['x'], { type: 'image/png' })]
  await outbox.create('findings', {
    n: 1,
    none: null,
    at: new Date(0),
    tags: ['a', 'b'],
    geo: { x: 1 },
    files,
  }).sent
  expect([...form].map(([name, value]) => [name, value.name ?? value])).toEqual([
    ['n', '1'],
    ['none', ''],
    ['at', '1970-01-01T00:00:00.000Z'],
    ['tags', 'a'],
    ['tags', 'b'],
    ['geo', '{"x":1}'],
    ['files', 'rust.jpg'],
    ['files', 'blob.png'],
  ])
  await expect(outbox.update('findings/1', { tags: [], files }).sent).rejects.toEqual(
    withCode('UNSENDABLE_VALUE'),
  )
})

test('a file that was queued while the storage failed is saved once it works again', async () => {
  const disk = memoryAdapter()
  let isFull = false
  async function openDisk(onLost) {
    const connection = await disk.open(onLost)
    const append = (records) =>
      isFull
        ? Promise.reject(Object.assign(new Error('Full'), { name: 'QuotaExceededError' }))
        : connection.append(records)
    return {
      append,
      transact: (mode, work) => connection.transact(mode, work),
      close: () => connection.close(),
    }
  }
  const { open, server } = newOutboxApp({ open: openDisk }, {})
  const { cache, outbox } = open()
  await cache.ready
  server.isDown = isFull = true
  const { id, saved } = outbox.create('findings', { photo: photo() })
  await expect(saved).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
  await sleep(20)
  isFull = false
  await cache.flush()
  await cache.close()
  expect(await described(await open().cache.get(`findings/${id}.photo`))).toEqual(PHOTO)
})

test('a File that is queued again after a clear is saved again', async () => {
  const { open, server } = newOutboxApp(memoryAdapter(), {})
  const { cache, outbox } = open()
  const file = photo()
  server.isDown = true
  await outbox.create('findings', { file }).saved
  void cache.clear()
  const { id, saved } = outbox.create('findings', { file })
  await saved
  await cache.close()
  expect(await described(await open().cache.get(`findings/${id}.file`))).toEqual(PHOTO)
})

test('every failed write has its file by the time of ready', async () => {
  const { open, server } = newOutboxApp(memoryAdapter(), {})
  const { cache, outbox } = open()
  server.before = () => Promise.reject({ status: 422 })
  await Promise.allSettled(range(20).map(() => outbox.create('findings', { photo: photo() }).sent))
  await cache.close()
  const next = open()
  await next.cache.ready
  expect(next.outbox.state.failed.filter(({ value }) => value.photo)).toHaveLength(20)
})

test("a retry with the form's own File does not undo a later photo", async () => {
  const { open, server } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
  const { outbox } = open()
  const form = { title: '', photo: photo('old') }
  server.before = ({ value }) => value.title === '' && Promise.reject({ status: 422 })
  const { key } = outbox.update('issues/1', form)
  await outbox.update('issues/1', { photo: photo('new') }).sent
  await outbox.retry(key, { ...form, title: 'Leak' }).sent
  expect(server.writes.at(-1).value).toEqual({ title: 'Leak' })
})

test('an answer that only acknowledges a file does not pass for the entity', async () => {
  const send = () => ({ id: 5, success: true, message: 'Stored' })
  const { cache, outbox } = newOutboxApp(memoryAdapter(), {}).open({}, { send })
  await outbox.create('photos', { photo: photo() }).sent
  expect(cache.peek('photos/5').isStale).toBe(true)
})

test('after a restart, a live read never shows the row without its file', async () => {
  const { open, server } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
  const { cache, outbox } = open()
  await cache.get('issues')
  server.isDown = true
  outbox.update('issues/1', { photo: photo() })
  await cache.close()
  const shown = []
  open().cache.watch<any>('issues/1', ({ data }) => data && shown.push(!!data.photo))
  await eventually(() => expect(shown).toContain(true))
  expect(shown).not.toContain(false)
})

test('flush rejects for a file that cannot be saved, and a lost one that was only shown blocks no retry', async () => {
  const full = () =>
    Promise.reject(Object.assign(new Error('Full'), { name: 'QuotaExceededError' }))
  const { open, server } = newOutboxApp(picky(memoryAdapter(), full), {})
  const { cache, outbox } = open()
  const { key } = outbox.create('findings', { text: 'Rust' }, { show: { preview: photo() } })
  await expect(cache.flush()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
  await cache.close()
  const next = open()
  await next.cache.ready
  await next.outbox.retry(key).sent
  expect(server.data.findings).toMatchObject([{ text: 'Rust' }])
})
