// Each contender takes in the tasks and gives:
// - watch({search, byFunction, populate}, listener), which returns how to stop. The listener gets the
//   most urgent open tasks, or those with `search` in their title.
// - edit(task), which replaces a row.
// - queue(id, fields), if it has pending writes. It returns how to take the write back.
// - index(), if it needs one. With a database, rest() waits for its writes and close() ends it.
import { BTreeIndex, createCollection, createLiveQueryCollection, eq, ilike } from '@tanstack/db'
import Dexie, { liveQuery } from 'dexie'
import { indexedDbAdapter, PopulatingCache, restFetcher, view } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { synced } from 'hot-tree-cache/sync'
import { isOpen, makeUsers, WINDOW, windowOf } from './tasks.js'

const DAY_MS = 86_400_000
const unanswered = () => new Promise(() => {})

export const ALL_TASKS = synced(
  'tasks',
  {},
  { changes: (since) => ({ since: Number(since) }), overlap: 0 },
)

export function matcherOf({ search, byFunction }) {
  if (search === undefined) return isOpen
  if (byFunction) return (task) => task.title.toLowerCase().includes(search)
  const pattern = new RegExp(search, 'i')
  return (task) => pattern.test(task.title)
}

export function viewOf(source, filter = {}) {
  const { search, byFunction } = filter
  const query =
    search === undefined ? { status: 'open' } : { title: { $regex: search, $options: 'i' } }
  return view(source, { match: byFunction ? matcherOf(filter) : query, sort: 'due', limit: WINDOW })
}

export function openCache({ database, backend }) {
  return new PopulatingCache({
    storage: indexedDbAdapter({ name: database }),
    fetchFunc: restFetcher({ baseUrl: backend }),
    ttl: DAY_MS,
    idAttr: 'id',
    collections: { tasks: { updatedAt: 'updatedAt' } },
    relations: { tasks: { assignee: { ref: 'users' } } },
  })
}

async function hotTreeCache(source, fill, settings) {
  const cache = openCache(settings)
  await fill(cache.put('users', makeUsers()))
  await cache.compact()
  const outbox = createOutbox(cache, { send: unanswered })
  return {
    watch: (filter, listener) =>
      cache.watch(
        viewOf(source, filter),
        ({ data }) => data && listener(data.items),
        filter.populate ? { populate: 'assignee' } : {},
      ),
    edit: (task) => cache.put(`tasks/${task.id}`, task),
    queue(id, fields) {
      const write = outbox.update(`tasks/${id}`, fields)
      write.sent.catch(() => {})
      return () => write.saved.then(() => outbox.discard(write.key))
    },
    rest: () => cache.flush(),
    close: () => cache.close(),
  }
}

function tanStackCollection(rows) {
  let source
  const collection = createCollection({
    getKey: (row) => row.id,
    startSync: true,
    defaultIndexType: BTreeIndex,
    onUpdate: unanswered,
    sync: {
      rowUpdateMode: 'full',
      sync(given) {
        source = given
        commit('insert', rows)
        source.markReady()
      },
    },
  })
  function commit(type, values) {
    source.begin()
    for (const value of values) source.write({ type, value })
    source.commit()
  }
  return [collection, commit]
}

function tanStackDb(rows) {
  const [tasks, commit] = tanStackCollection(rows)
  const [users] = tanStackCollection(makeUsers())

  function queryOf(builder, filter) {
    const { search, byFunction, populate } = filter
    const match = matcherOf(filter)
    let query = builder.from({ task: tasks })
    if (populate)
      query = query
        .leftJoin({ user: users }, ({ task, user }) => eq(task.assignee, user.id))
        .select(({ task, user }) => ({ ...task, assignee: user }))
    if (byFunction) query = query.fn.where(({ task }) => match(task))
    else if (search === undefined) query = query.where(({ task }) => eq(task.status, 'open'))
    else query = query.where(({ task }) => ilike(task.title, `%${search}%`))
    return query.orderBy(({ task }) => task.due).limit(WINDOW)
  }

  return {
    index() {
      // One on `status` as well would make its edits several times as slow, and gain nothing.
      tasks.createIndex((task) => task.due)
      users.createIndex((user) => user.id)
    },
    watch(filter, listener) {
      const live = createLiveQueryCollection({
        query: (builder) => queryOf(builder, filter),
        startSync: true,
      })
      const subscription = live.subscribeChanges(() => listener(live.toArray), {
        includeInitialState: false,
      })
      live.onFirstReady(() => listener(live.toArray))
      return () => {
        subscription.unsubscribe()
        return live.cleanup()
      }
    },
    edit: (task) => commit('update', [task]),
    queue(id, fields) {
      const transaction = tasks.update(id, (draft) => void Object.assign(draft, fields))
      transaction.isPersisted.promise.catch(() => {})
      return () => transaction.state === 'failed' || transaction.rollback()
    },
  }
}

/** Its database is filled once for each size, since that takes long. */
async function dexie(rows) {
  const db = new Dexie(`Dexie ${rows.length}`)
  // Each index slows its writes, so it has only the one that its job needs.
  db.version(1).stores({
    tasks: rows.length === 10_000 ? 'id, due' : 'id, [status+due]',
    users: 'id',
  })
  if ((await db.users.count()) === 0) {
    await db.tasks.bulkAdd(rows)
    await db.users.bulkAdd(makeUsers())
  }

  async function read(filter) {
    const matches =
      filter.search === undefined
        ? db.tasks.where('[status+due]').between(['open', -Infinity], ['open', Infinity])
        : db.tasks.orderBy('due').filter(matcherOf(filter))
    const tasks = await matches.limit(WINDOW).toArray()
    if (!filter.populate) return tasks
    const users = await db.users.bulkGet(tasks.map((task) => task.assignee))
    return tasks.map((task, at) => ({ ...task, assignee: users[at] }))
  }

  const edited = new Set()
  let lastWrite
  return {
    watch(filter, listener) {
      const subscription = liveQuery(() => read(filter)).subscribe(listener)
      return () => subscription.unsubscribe()
    },
    edit(task) {
      edited.add(rows[task.id])
      lastWrite = db.tasks.put(task)
    },
    rest: () => lastWrite,
    close: () => db.tasks.bulkPut([...edited]).then(() => db.close()),
  }
}

function plainCode(rows) {
  const tasks = [...rows]
  const users = new Map(makeUsers().map((user) => [user.id, user]))
  let show
  return {
    watch(filter, listener) {
      const match = matcherOf(filter)
      const populate = (task) => ({ ...task, assignee: users.get(task.assignee) })
      show = () => {
        const shown = windowOf(tasks, match)
        listener(filter.populate ? shown.map(populate) : shown)
      }
      show()
      return () => {}
    },
    edit(task) {
      tasks[task.id] = task
      show()
    },
  }
}

export const VIEW_CONTENDERS = {
  'View of a name': (rows, settings) =>
    hotTreeCache('tasks', (cache) => cache.put('tasks', rows), settings),
  'View of a synced set': (_rows, settings) =>
    hotTreeCache(ALL_TASKS, (cache) => cache.get(ALL_TASKS), settings),
  'TanStack DB': tanStackDb,
  Dexie: dexie,
  'Plain code': plainCode,
}
