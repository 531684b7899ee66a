import 'fake-indexeddb/auto'
import { indexedDbAdapter, memoryAdapter } from 'hot-tree-cache'
import { adapterContract } from 'hot-tree-cache/testing'
import { ADAPTERS, withCode } from '../support/caches'

describe.each(ADAPTERS)('the %s adapter', (_name, create) => {
  for (const { name, run } of adapterContract(() => create())) test(name, run)
})

test('the contract catches an adapter that does not roll back', async () => {
  const careless = () => {
    const inner = memoryAdapter()
    const open = async (onLost) => {
      const connection = await inner.open(onLost)
      const transact = (mode, work) =>
        connection.transact(mode, (each) => work(each).catch((error) => error))
      return { ...connection, transact }
    }
    return { open }
  }
  const { run } = adapterContract(careless).find(({ name }) => name.startsWith('rolls back'))
  await expect(run()).rejects.toThrow('the state after a rollback')
})

test('indexedDbAdapter needs a name', () => {
  expect(() => indexedDbAdapter({})).toThrow(withCode('INVALID_OPTION'))
})
