import { IDBFactory, IDBKeyRange } from 'fake-indexeddb'
import { indexedDbAdapter } from 'hot-tree-cache'
import { adapterContract } from 'hot-tree-cache/testing'

Object.assign(globalThis, { IDBKeyRange })

describe('a factory with no global class but IDBKeyRange', () => {
  test('has none of the classes that idb looks for', () => {
    expect(globalThis).not.toHaveProperty('IDBRequest')
  })

  const create = () => indexedDbAdapter({ name: 'app', indexedDB: new IDBFactory() })
  for (const { name, run } of adapterContract(create)) test(name, run)
})
