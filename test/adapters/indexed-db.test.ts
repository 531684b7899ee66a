import 'fake-indexeddb/auto'
import { faultyIndexedDb } from '../support/faulty-indexed-db'

test('an aborted erase rejects, and keeps the records', async () => {
  const { storage, faults } = faultyIndexedDb()
  const connection = await storage.open(() => {})
  await connection.append([{ collection: 'posts' }])
  faults.transaction = (create) => {
    const transaction = create()
    transaction.commit = () => transaction.abort()
    return transaction
  }
  const erasing = connection.erase({ collection: 'mark' }, 'kept')
  await expect(erasing).rejects.toMatchObject({ name: 'AbortError' })

  faults.transaction = undefined
  const names = await connection.transact('readonly', (each) => each.journalCollections())
  expect(names).toEqual(['posts'])
  connection.close()
})
