import 'fake-indexeddb/auto'
import { IDBFactory } from 'fake-indexeddb'
import { indexedDbAdapter } from 'hot-tree-cache'
import { withCode } from '../support/caches'
import { faultyIndexedDb, finished } from '../support/faulty-indexed-db'

/** A factory from a second copy of fake-indexeddb, whose classes are not the global ones. */
function foreignFactory(): IDBFactory {
  let factory: IDBFactory
  jest.isolateModules(() => {
    factory = new (jest.requireActual('fake-indexeddb').IDBFactory)()
  })
  return factory
}

describe('a factory of another implementation than the globals', () => {
  test('is refused, and is left with no database', async () => {
    const indexedDB = foreignFactory()
    const opening = indexedDbAdapter({ name: 'app', indexedDB }).open(() => {})
    await expect(opening).rejects.toEqual(withCode('STORAGE_UNAVAILABLE'))

    const request = indexedDB.open('app')
    const onCreated = jest.fn()
    request.onupgradeneeded = onCreated
    await finished(request)
    expect(onCreated).toHaveBeenCalled()
  })

  test('is left with no connection that would block a delete', async () => {
    const indexedDB = foreignFactory()
    const existing = (await finished(indexedDB.open('app'))) as IDBDatabase
    existing.close()
    const opening = indexedDbAdapter({ name: 'app', indexedDB }).open(() => {})
    await expect(opening).rejects.toEqual(withCode('STORAGE_UNAVAILABLE'))
    await finished(indexedDB.deleteDatabase('app'))
  })
})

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
