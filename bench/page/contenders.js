// Each contender opens a database and gives: save(posts), load(), edit(post), and read(id) if it
// can read synchronously. `save` and `edit` resolve when IndexedDB has committed.
import { gql, InMemoryCache } from '@apollo/client'
import { QueryClient } from '@tanstack/query-core'
import {
  persistQueryClientRestore,
  persistQueryClientSave,
} from '@tanstack/query-persist-client-core'
import Dexie from 'dexie'
import { indexedDbAdapter, PopulatingCache } from 'hot-tree-cache'
import { createStore as createKeyval, get, set, setMany, values } from 'idb-keyval'
import OldCache from 'populating-cache'
import { createStore } from 'tinybase'
import { createIndexedDbPersister } from 'tinybase/persisters/persister-indexed-db'

const DAY_MS = 86_400_000

function hotTreeCache(name, options) {
  const storage = indexedDbAdapter({ name })
  const cache = new PopulatingCache({ storage, ttl: DAY_MS, ...options })
  return {
    cache,
    save(posts) {
      for (const post of posts) cache.put(`posts/${post._id}`, post)
      return cache.flush()
    },
    load: () => cache.ready.then(() => cache.get('posts')),
    edit: (post) => cache.put(`posts/${post._id}`, post).flush(),
    read: (id) => cache.getSync(`posts/${id}`),
  }
}

/** Each post under a top-level key of its own. */
function hotTreeKeys(name) {
  const { cache } = hotTreeCache(name)
  return {
    save(posts) {
      for (const post of posts) cache.put(`key${post._id}`, post)
      return cache.flush()
    },
    load: () => cache.ready.then(() => Object.values(cache.getCacheData())),
  }
}

function keyval(name) {
  const store = createKeyval(name, 'store')
  return {
    save: (posts) =>
      setMany(
        posts.map((post) => [`key${post._id}`, post]),
        store,
      ),
    load: () => values(store),
  }
}

/** All the data as one record, with no cache around it. */
function floor(name) {
  const store = createKeyval(name, 'store')
  return { save: (posts) => set('all', posts, store), load: () => get('all', store) }
}

/** A query per post, saved by the idb-keyval persister that its docs show, without their throttle. */
function tanStack(name) {
  const store = createKeyval(name, 'store')
  const queryClient = new QueryClient({ defaultOptions: { queries: { gcTime: Infinity } } })
  const persister = {
    persistClient: (client) => set('client', client, store),
    restoreClient: () => get('client', store),
    removeClient() {},
  }
  function save(posts) {
    for (const post of posts) queryClient.setQueryData(['posts', post._id], post)
    return persistQueryClientSave({ queryClient, persister })
  }
  return {
    save,
    async load() {
      await persistQueryClientRestore({ queryClient, persister })
      return queryClient
        .getQueryCache()
        .getAll()
        .map((query) => query.state.data)
    },
    edit: (post) => save([post]),
    read: (id) => queryClient.getQueryData(['posts', id]),
  }
}

/** Saved as apollo3-cache-persist does it, which has no release for Apollo 4: extract() as JSON. */
function apollo(name) {
  const store = createKeyval(name, 'store')
  const cache = new InMemoryCache()
  const query = gql('{ posts { _id title body author tags likes createdAt } }')
  const fragment = gql('fragment Whole on Post { _id title body author tags likes createdAt }')
  const typed = (post) => ({ __typename: 'Post', ...post })
  const persist = () => set('cache', JSON.stringify(cache.extract()), store)
  return {
    save(posts) {
      cache.writeQuery({ query, data: { posts: posts.map(typed) } })
      return persist()
    },
    // Reading the restored records directly spares it a query, which is in its favour.
    async load() {
      cache.restore(JSON.parse(await get('cache', store)))
      return Object.values(cache.extract()).filter((record) => record.__typename === 'Post')
    },
    edit(post) {
      cache.writeFragment({ fragment, id: `Post:${post._id}`, data: typed(post) })
      return persist()
    },
    read: (id) => cache.readFragment({ fragment, id: `Post:${id}` }),
  }
}

function tinyBase(name) {
  const store = createStore()
  const persister = createIndexedDbPersister(store, name)
  return {
    save(posts) {
      store.transaction(() => posts.forEach((post) => store.setRow('posts', `${post._id}`, post)))
      return persister.save()
    },
    load: () => persister.load().then(() => Object.values(store.getTable('posts'))),
    edit(post) {
      store.setRow('posts', `${post._id}`, post)
      return persister.save()
    },
    read: (id) => store.getRow('posts', `${id}`),
  }
}

function dexie(name) {
  const database = new Dexie(name)
  database.version(1).stores({ posts: '_id' })
  const { posts } = database
  return {
    save: (all) => posts.bulkPut(all),
    load: () => posts.toArray(),
    edit: (post) => posts.put(post),
  }
}

/** It stores nothing, so it only takes part in reading. */
function populatingCache() {
  const cache = new OldCache({ ttl: DAY_MS })
  return { fill: (posts) => cache.put('posts', posts), read: (id) => cache.getSync(`posts/${id}`) }
}

export const CONTENDERS = {
  'hot-tree-cache': hotTreeCache,
  Floor: floor,
  'TanStack Query': tanStack,
  Apollo: apollo,
  TinyBase: tinyBase,
  Dexie: dexie,
  'populating-cache': populatingCache,
  'hot-tree-cache as keys': hotTreeKeys,
  'idb-keyval': keyval,
}
