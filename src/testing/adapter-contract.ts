import {
  PopulatingCache,
  type JournalEntry,
  type StorageAdapter,
  type StorageConnection,
  type StorageKey,
  type StoreName,
} from '../index.js'
import { isEqual } from '../values/equal.js'

/** One check. `run` rejects with an error that says which guarantee is broken. */
export interface ContractCase {
  readonly name: string
  readonly run: () => Promise<void>
}

type Connect = () => Promise<StorageConnection>
type Check = (
  connection: StorageConnection,
  connect: Connect,
  adapter: StorageAdapter,
) => Promise<void>

/**
 * The checks that every adapter must pass, for any test runner:
 * `for (const { name, run } of adapterContract(create)) test(name, run)`.
 * @param create Returns an adapter on new, empty storage each time.
 */
export function adapterContract(
  create: () => StorageAdapter | Promise<StorageAdapter>,
): ContractCase[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    async run(): Promise<void> {
      const adapter = await create()
      const opened: StorageConnection[] = []
      const connect: Connect = async () => opened[opened.push(await adapter.open(() => {})) - 1]
      try {
        await check(await connect(), connect, adapter)
      } finally {
        for (const connection of opened) connection.close()
      }
    },
  }))
}

const CHECKS: Record<string, Check> = {
  async 'keeps records apart by store and key, also for a later connection'(connection, connect) {
    const places: [StoreName, StorageKey][] = [
      ['collections', ['a', 1]],
      ['collections', ['a', 11]],
      ['collections', ['a1', 1]],
      ['metadata', ['a', 1]],
      ['state', '__proto__'],
      ['state', 'Zoë/1'],
    ]
    await connection.transact('readwrite', (each) =>
      Promise.all(places.map(([store, key], at) => each.put(store, key, { at }))),
    )
    connection.close()
    const later = await connect()
    for (const [at, [store, key]] of places.entries()) {
      expectEqual('a stored record', await read(later, store, key), { at })
    }
    expectEqual('a missing record', await read(later, 'state', 'none'), undefined)
    const keys = await later.transact('readonly', (each) => each.stateKeys())
    expectEqual('the state keys', [...keys].sort(), ['Zoë/1', '__proto__'])
  },

  async 'copies values as structuredClone does'(connection) {
    const make = (): Record<string, unknown> => {
      const value: Record<string, unknown> = {
        plain: [null, undefined, NaN, Infinity, 10n, ''],
        date: new Date(5),
        pattern: /a/gi,
        map: new Map([[1, new Set(['x'])]]),
      }
      return Object.assign(value, { self: value })
    }
    const given = make()
    await connection.transact('readwrite', async (each) => {
      await each.put('state', 'value', given)
      await each.put('state', 'binary', Object.assign([new Uint8Array([1, 255])], { 2: 0 }))
    })
    given.date = 'changed'
    Object.assign((await read(connection, 'state', 'value')) as object, { map: 'changed' })
    expectEqual('the value', await read(connection, 'state', 'value'), make())
    const binary = (await read(connection, 'state', 'binary')) as Uint8Array[]
    expectEqual('bytes and a hole', [[...binary[0]], 1 in binary], [[1, 255], false])
  },

  async 'numbers journal records from 1 and lists them in order'(connection) {
    const names = Array.from({ length: 12 }, (_, at) => (at % 3 === 0 ? 'b' : 'a'))
    expectEqual('the last key', await connection.append(entries(...names)), 12)
    const found = await connection.transact('readonly', async (each) => [
      await each.journalKeys({ after: 8 }),
      await each.journalKeys({ after: 1, before: 4 }),
      await each.journalKeys({ collection: 'b' }),
      [...(await each.journalCollections())].sort(),
      await each.get('journal', 4),
    ])
    expectEqual('the journal', found, [
      [9, 10, 11, 12],
      [2, 3],
      [1, 4, 7, 10],
      ['a', 'b'],
      { collection: 'b' },
    ])
  },

  async 'keeps the records of a large batch like any others'(connection) {
    const batch = [...'ababab'].map((collection, at) => ({ collection, bytes: 500_000 * at, at }))
    expectEqual('the last key', await connection.append(batch), 6)
    const found = await connection.transact('readwrite', async (each) => {
      await each.delete('journal', 4)
      const records = await Promise.all(batch.map(({ at }) => each.get('journal', at + 1)))
      return [records, await each.journalKeys({ collection: 'b' })]
    })
    const kept = batch.map((record) => (record.at === 3 ? undefined : record))
    expectEqual('the journal', found, [kept, [2, 6]])
  },

  async 'deletes and clears, and never uses a journal key twice'(connection, connect) {
    await connection.append(entries('a', 'b'))
    await connection.transact('readwrite', async (each) => {
      await each.put('state', 'kept', 1)
      await each.delete('journal', 2)
      expectEqual('the keys after a delete', await each.journalKeys({ after: 0 }), [1])
      await each.clear('journal')
      expectEqual('the collections after a clear', await each.journalCollections(), [])
      expectEqual('the next key', await each.add({ collection: 'c' }), 3)
      await each.delete('journal', 3)
    })
    expectEqual('the next key', await (await connect()).append(entries('a')), 4)
    expectEqual('a record of another store', await read(connection, 'state', 'kept'), 1)
  },

  async 'rolls back a transaction whose work fails'(connection) {
    await connection.transact('readwrite', (each) => each.put('state', 'kept', 1))
    const failure = new Error('on purpose')
    const outcome = await connection
      .transact('readwrite', async (each) => {
        await each.clear('state')
        await each.put('state', 'added', 2)
        expectEqual("a transaction's own write", await each.get('state', 'added'), 2)
        throw failure
      })
      .catch((error: unknown) => error)
    expectEqual('the rejection', outcome, failure)
    const after = [
      await read(connection, 'state', 'kept'),
      await read(connection, 'state', 'added'),
    ]
    expectEqual('the state after a rollback', after, [1, undefined])
  },

  async 'appends a batch whole or not at all'(connection) {
    function* broken(): Generator<JournalEntry> {
      yield* entries(...'aaaaaaaaaa')
      throw new Error('on purpose')
    }
    expectEqual('the outcome', await connection.append(broken()).catch(() => 'refused'), 'refused')
    const keys = await connection.transact('readonly', (each) => each.journalKeys({ after: 0 }))
    expectEqual('the journal after a failed batch', keys, [])
  },

  async 'runs writers one after another, across connections'(connection, connect) {
    const connections = [connection, await connect(), connection, await connect()]
    await Promise.all(
      connections.map((writer) =>
        writer.transact('readwrite', async (each) =>
          each.put('state', 'count', (((await each.get('state', 'count')) as number) ?? 0) + 1),
        ),
      ),
    )
    expectEqual('a count raised four times', await read(connection, 'state', 'count'), 4)
    const keys = await Promise.all(connections.map((writer) => writer.append(entries('a', 'b'))))
    expectEqual('the last keys of four batches', keys.sort(), [2, 4, 6, 8])
  },

  async 'keeps one record of state and the new one, if it can erase'(connection) {
    await connection.transact('readwrite', async (each) => {
      await each.add({ collection: 'a' })
      await each.put('collections', ['a', 0], 1)
      for (const key of ['a', 'kept', 'z']) await each.put('state', key, 1)
    })
    await connection.erase?.({ collection: 'mark' }, 'kept')
    const found = await connection.transact('readonly', async (each) => [
      (await each.stateKeys()).sort(),
      await each.journalKeys({ after: 0 }),
      await each.get('collections', ['a', 0]),
    ])
    const expected = connection.erase ? [['kept'], [2], undefined] : [['a', 'kept', 'z'], [1], 1]
    expectEqual('what is left', found, expected)
  },

  async 'carries a cache through a restart, a compaction and a clear'(
    _connection,
    _connect,
    storage,
  ) {
    const session = async (use: (cache: PopulatingCache) => Promise<void>): Promise<void> => {
      const cache = new PopulatingCache({ storage, ttl: Infinity })
      await use(cache).finally(() => cache.close())
    }
    await session(async (cache) => {
      await cache.put('users/9', { name: 'Ada' }).compact()
      await cache.put('posts/1.author', { $refPath: 'users/9' }).flush()
    })
    await session(async (cache) => {
      expectEqual('a value behind a ref', await cache.get('posts/1.author.name'), 'Ada')
      await cache.clear()
    })
    await session(async (cache) =>
      expectEqual('a cleared value', await cache.get('users'), undefined),
    )
  },
}

function entries(...collections: string[]): JournalEntry[] {
  return collections.map((collection) => ({ collection }))
}

function read(connection: StorageConnection, store: StoreName, key: StorageKey): Promise<unknown> {
  return connection.transact('readonly', (each) => each.get(store, key))
}

function expectEqual(what: string, actual: unknown, expected: unknown): void {
  if (isEqual(actual, expected)) return
  throw new Error(`Adapter contract: ${what} should be ${show(expected)} but is ${show(actual)}`)
}

function show(value: unknown): string {
  try {
    return JSON.stringify(value) ?? 'undefined'
  } catch {
    return String(value)
  }
}
