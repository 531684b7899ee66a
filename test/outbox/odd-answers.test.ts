import { empty, json, outcomeOf, restApp, typed } from '../support/rest-app'

test('a row takes no id from the cart that it was merged into', async () => {
  const cart = { id: 9, items: [{ id: 31, productId: 5, quantity: 2 }] }
  const { outbox, lines } = restApp(() => json(cart))
  const { id } = outbox.create('cart.items', { productId: 5, quantity: 1 })
  await outbox.drain()
  outbox.remove(`cart.items/${id}`)
  expect(await outcomeOf(outbox)).toBe('refused')
  expect(lines()).toEqual(['POST /api/cart/items'])
})

test('a body without an id that differs from what was sent leaves the entity stale', async () => {
  const { cache, outbox } = restApp(() =>
    json({ role: 'member' }, 201, { location: '/api/users/31' }),
  )
  await outbox.create('users', { role: 'admin' }).sent
  expect(cache.peek('users/31').isStale).toBe(true)
})

test('so does one that differs from what was cached', async () => {
  const { cache, outbox } = restApp(() => json({ title: 'New', version: 2 }))
  cache.put('issues/7', { title: 'Old', version: 1 })
  await outbox.update('issues/7', { title: 'New' }).sent
  expect(cache.peek('issues/7').isStale).toBe(true)
})

test('a PUT does not send back an integer that JSON has rounded', async () => {
  const user = () => typed('application/json', '{"id": 7, "chatId": 1234567890123456789}')
  const { outbox, lines } = restApp(user, { updateMethod: 'PUT', updateBody: 'entity' })
  await expect(outbox.update('users/7', { name: 'Ada' }).sent).rejects.toThrow('rounded')
  expect(lines()).toEqual(['GET /api/users/7'])
})

test.each([
  [
    'refused',
    'errors beside the unchanged entity',
    json({ errors: ['Too short'], data: { id: 7, title: 'Old' } }),
  ],
  [
    'confirmed',
    'errors beside the changed entity',
    json({ errors: ['No mail'], data: { id: 7, title: 'New' } }),
  ],
  ['confirmed', 'XML with a title', typed('application/xml', '<issue><title>New</title></issue>')],
  ['refused', 'a 304 that treatAs explains', empty(304)],
])('a write is %s by %s', async (outcome, _, response) => {
  const treatAs = ({ status }) => (status === 304 ? 409 : undefined)
  const { outbox } = restApp(() => response, { treatAs })
  outbox.update('issues/7', { title: 'New' })
  expect(await outcomeOf(outbox)).toBe(outcome)
})
