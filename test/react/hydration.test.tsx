/** @jest-environment jsdom */
import { NOT_MODIFIED, query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { useCached } from 'hot-tree-cache/react'
import { TextEncoder } from 'node:util'
import { act, lazy, Suspense } from 'react'
import { hydrateRoot } from 'react-dom/client'
import { range, tick } from '../support/caches'
import { FORCED, readsApp } from '../support/reads'

Object.assign(globalThis, { IS_REACT_ACT_ENVIRONMENT: true, TextEncoder })

const step = (action) => act(async () => (await action(), tick()))

function Title({ cache, path }) {
  const { data, isFetching, isStale } = useCached(cache, path) as any
  const post = (data?.items ?? data)?.[0] ?? data
  return <p className={`${isFetching} ${isStale}`}>{post?.title ?? 'loading'}</p>
}

function Page({ cache, path, Late, hasShell }) {
  return (
    <main>
      {hasShell && <Title cache={cache} path={path} />}
      <Suspense>
        <Late cache={cache} path={path} />
      </Suspense>
    </main>
  )
}

/** Hydrates a page whose boundary gets its code only after `meanwhile`. Gives its text before and after. */
async function hydrateLate(server, cache, props, meanwhile = () => {}) {
  const { renderToString } = await import('react-dom/server.node')
  const container = document.createElement('div')
  container.innerHTML = renderToString(<Page cache={server} Late={Title} {...props} />)
  const late = () => [...container.querySelectorAll('p')].at(-1)
  const [element, html] = [late(), late().textContent]
  let arrive
  const code = new Promise<any>((resolve) => (arrive = resolve))
  const onRecoverableError = jest.fn()
  const warn = jest.spyOn(console, 'error').mockImplementation(() => {})
  await step(() =>
    hydrateRoot(container, <Page cache={cache} Late={lazy(() => code)} {...props} />, {
      onRecoverableError,
    }),
  )
  await step(() => cache.ready)
  await step(meanwhile)
  await step(() => arrive({ default: Title }))
  expect([onRecoverableError.mock.calls, warn.mock.calls, late() === element]).toEqual([
    [],
    [],
    true,
  ])
  return [html, late().textContent]
}

afterEach(() => jest.restoreAllMocks())

describe.each([
  ['a path', 'posts/1'],
  ['a query', query('posts')],
])('a lazy boundary that reads %s hydrates without a mismatch', (_what, path) => {
  const props = { path, hasShell: true }

  test.each([true, false])(
    'over "loading", after storage has loaded (shell: %p)',
    async (hasShell) => {
      const { start } = readsApp()
      const earlier = start()
      await earlier.get(path)
      await earlier.put('posts/1.title', 'stored').close()
      expect(await hydrateLate(start({ storage: undefined }), start(), { path, hasShell })).toEqual(
        ['loading', 'stored'],
      )
    },
  )

  test('over "loading", after a fetch', async () => {
    const { start } = readsApp()
    const cache = start()
    expect(
      await hydrateLate(start({ storage: undefined }), cache, props, () => cache.get(path)),
    ).toEqual(['loading', 't1'])
  })

  test('over "loading", after many writes', async () => {
    const { start } = readsApp()
    const cache = start()
    const meanwhile = () => (
      range(300).forEach((id) => cache.put({ users: id }, {})),
      cache.get(path)
    )
    expect(await hydrateLate(start({ storage: undefined }), cache, props, meanwhile)).toEqual([
      'loading',
      't1',
    ])
  })

  test('over seeded data, after that has changed', async () => {
    const { start } = readsApp()
    const [server, cache] = [start({ storage: undefined }), start()]
    for (const each of [server, cache]) {
      if (typeof path === 'string') each.put(path, { title: 't1' })
      else await each.get(path)
    }
    expect(
      await hydrateLate(server, cache, props, () => cache.put('posts/1.title', 'edited')),
    ).toEqual(['t1', 'edited'])
  })
})

test('a lazy boundary hydrates over seeded data that has expired since', async () => {
  const { start, clock } = readsApp()
  const [server, cache] = [start({ storage: undefined }), start()]
  for (const each of [server, cache]) each.put('posts/1', { title: 'seed' })
  const props = { path: 'posts/1', hasShell: false }
  expect(await hydrateLate(server, cache, props, () => clock.advance(1e6))).toEqual(['seed', 't1'])
})

test('a lazy boundary hydrates over "loading" after a clear and a fetch', async () => {
  const { start } = readsApp()
  const cache = start()
  const props = { path: 'posts/1', hasShell: true }
  const meanwhile = () => cache.clear().then(() => cache.get('posts/1'))
  expect(await hydrateLate(start({ storage: undefined }), cache, props, meanwhile)).toEqual([
    'loading',
    't1',
  ])
})

describe.each([false, true])('on a later visit, with summaries %p,', (summaries) => {
  const paged = query('posts')
  const forced = (path) => (cache) => cache.get(path, FORCED)
  const edit = { title: 'seed' }

  test.each([
    ['an equal entity', 'posts/1', forced('posts/1')],
    ['an equal list', 'posts', forced('posts')],
    ['a row of an equal list', 'posts/1', forced('posts')],
    ['an equal query', paged, forced(paged)],
    ['a row of an equal query', 'posts/1', forced(paged)],
    ['a merge', 'posts/1', (cache) => cache.put('posts/1', edit, { merge: true })],
    ['a field', 'posts/1', (cache) => cache.put('posts/1.title', 'seed')],
    ['a list of one put entity', 'posts', (cache) => cache.put('posts/1', edit)],
    [
      'an answer and a write made during its fetch',
      'posts/1',
      (cache) =>
        Promise.all([cache.remember('posts/1', () => ({})), cache.put('posts/1.title', 'seed')]),
    ],
  ])('%s hydrates without a mismatch', async (_what, path, seed) => {
    const { start, restart } = readsApp({ collections: { posts: { summaries } } })
    const earlier = start()
    for (const each of ['posts', paged, 'posts/1']) await earlier.get(each)
    const [server, cache] = [start({ storage: undefined }), await restart(earlier)]
    for (const each of [server, cache]) await seed(each)
    const [html, shown] = await hydrateLate(server, cache, { path, hasShell: true })
    expect([html, shown]).toEqual([expect.stringMatching(/t1|seed/), html])
  })

  test('a list that is not modified hydrates without a mismatch', async () => {
    const { start, restart, backend } = readsApp({ collections: { posts: { summaries } } })
    const [server, earlier] = [start({ storage: undefined }), start()]
    for (const each of [server, earlier]) await each.get('posts')
    const cache = await restart(earlier)
    backend.routes.posts = NOT_MODIFIED
    await cache.get('posts', FORCED)
    expect(await hydrateLate(server, cache, { path: 'posts' })).toEqual(['t1', 't1'])
  })
})

describe('what the disk has beside a seeded answer is left out of hydration:', () => {
  const summaries = { collections: { posts: { summaries: true } } }
  const detail = (cache) => cache.get('posts/1')
  const field = (cache) => cache.get('posts/1.title')

  test.each([
    ['the detail of a short row in a list', 'posts', summaries, detail],
    ['the detail of a short row in a query', query('posts'), summaries, detail],
    ['a field of its own path', 'posts', {}, field],
    ['a field that the answer is merged with', 'posts/1', { merge: true }, detail],
  ])('%s', async (_what, path, options, visit) => {
    const { start, restart, backend } = readsApp(options)
    backend.routes['posts/1.title'] = 't1'
    const earlier = start()
    await visit(earlier)
    const [server, cache] = [start({ storage: undefined }), await restart(earlier)]
    const fetchFunc = () => (path === 'posts/1' ? { id: 1 } : [{ id: 1 }])
    for (const each of [server, cache]) await each.get(path, { ...FORCED, fetchFunc })
    expect(await hydrateLate(server, cache, { path })).toEqual(['loading', 't1'])
  })

  test('a write from the last visit that is confirmed first', async () => {
    const { start, restart } = readsApp()
    const earlier = start()
    createOutbox(earlier, { send: () => new Promise(() => {}) }).update('posts/1', {
      title: 'mine',
    })
    const [server, cache] = [start({ storage: undefined }), await restart(earlier)]
    for (const each of [server, cache]) each.put('posts/1', { title: 'seed' })
    await createOutbox(cache, { send: () => undefined }).drain()
    expect(await hydrateLate(server, cache, { path: 'posts/1' })).toEqual(['seed', 'mine'])
  })
})

test("a query's row replaces a fuller entity in what is hydrated, as it did on the server", async () => {
  const { start } = readsApp()
  const [server, cache] = [start({ storage: undefined }), start()]
  for (const each of [server, cache]) {
    each.put('posts/1', { title: 'detail' })
    await each.get(query('posts'), { fetchFunc: () => [{ id: 1 }] })
  }
  expect(await hydrateLate(server, cache, { path: query('posts') })).toEqual(['loading', 'loading'])
})
