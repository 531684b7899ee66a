/** @jest-environment jsdom */
import { query } from 'hot-tree-cache'
import { mountInspector } from 'hot-tree-cache/inspector'
import { eventually } from '../support/caches'
import { readsApp } from '../support/reads'

let unmount
afterEach(() => unmount())

test('it lists queries as text, the latest first, and invalidates one', async () => {
  const cache = readsApp().start()
  const search = query('posts', { text: '<img src=x>' }, { pages: 2 })
  await cache.get(query('users'))
  unmount = mountInspector(cache, document.body)
  await cache.get(search)
  const rows = () => [...document.querySelectorAll('ul:last-of-type li')]
  const cells = () => rows().map((row) => [...row.children].map((cell) => cell.textContent))
  await eventually(() =>
    expect(cells()).toEqual([
      ['posts {"text":"<img src=x>"}', '4 posts in 2 pages', '60 s left', 'Invalidate'],
      ['users {}', '2 users in 1 page', '60 s left', 'Invalidate'],
    ]),
  )
  rows()[0].querySelector('button').click()
  expect([cells()[0][2], cache.isInCache(search), cache.isInCache(query('users'))]).toEqual([
    'stale',
    false,
    true,
  ])
  expect(document.body.textContent).not.toContain('\ufdd0')
})
