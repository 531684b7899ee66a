// What a tab's code does with its cache.
import type { App } from './app'
import { REFUSED } from './disk'
import type { Write } from './history'
import type { Tab } from './tabs'

export interface Action {
  weight: number
  run(tab: Tab): unknown
}

export const FOR_EVER = { ttl: Infinity }
export const POSTS = [0, 1, 2, 3].map((id) => `posts/${id}`)
const WATCHED = [...POSTS, 'posts', 'posts/2.a', 'favourite', 'favourite.a', 'slot0']

export const action = (weight: number | false, run: Action['run']): Action => ({
  weight: weight || 0,
  run,
})

export function actionsOf(app: App): Action[] {
  const { world, mix, history, keys } = app
  const { random } = world
  const post = () => random.pick(POSTS)
  const tag = (tab: Tab, kind?: Write['kind']) => history.write(tab, kind)

  /** Calls a method, and says whether the cache took the call. */
  function call(tab: Tab, method: string, ...args) {
    world.tell(`${tab.name} ${method} ${JSON.stringify(args).replace(/_{20,}/g, '…')}`)
    try {
      const result = tab.cache[method](...args)
      if (result instanceof Promise) void tab.track(method, result)
      return true
    } catch (error) {
      if (error.code !== 'TYPE_MISMATCH') throw error
      return false
    }
  }

  function put(tab: Tab, path, ...args) {
    const [name] = `${path}`.match(/^\w+/)
    for (const write of history.in(JSON.stringify([path, args]))) {
      write.collections = [...(write.collections ?? []), name === 'shortcut' ? 'box' : name]
    }
    return call(tab, 'put', path, ...args)
  }

  function appendToLog(tab: Tab) {
    const token = tag(tab, 'kept')
    put(tab, 'log[]', token, FOR_EVER)
    put(tab, ['marks', token], app.releaseOf(tab).version, FOR_EVER)
  }

  function addRow(tab: Tab) {
    const row = `rows/${history.writes.size}`
    put(tab, row, { text: tag(tab, 'kept') }, FOR_EVER)
    put(tab, `${row}.edit`, tag(tab, 'kept'), FOR_EVER)
  }

  function addKeys(tab: Tab) {
    for (let left = random.pick([1, 3, 20]); left > 0; left--) {
      const value = tag(tab, 'kept')
      const key = `key${value.slice(1, -1)}end`
      keys.set(key, { tag: value })
      put(tab, key, value, FOR_EVER)
    }
  }

  function deleteKeys(tab: Tab) {
    for (const key of Object.keys(tab.cache.getCacheData())) {
      const entry = keys.get(key)
      if (!entry || entry.deletion || random.chance(0.5)) continue
      history.writes.get(entry.tag).isExcused = true
      entry.deletion = tag(tab)
      call(tab, 'delete', key)
    }
  }

  function putFile(tab: Tab) {
    const refusal = REFUSED + random.pick(['DataCloneError', 'DataError', 'UnknownError'])
    const body = random.pick([() => {}, new (class Handle {})(), refusal, 'text'])
    const name = tag(tab, body === 'text' ? 'plain' : 'unsaved')
    put(tab, `files/${random.below(3)}`, { name, body })
  }

  function usePrefs(tab: Tab) {
    const { refusingPrefs } = app
    put(
      tab,
      `prefs.${random.pick(['a', 'b'])}`,
      tag(tab, refusingPrefs.has(tab) ? 'unsaved' : 'plain'),
    )
    if (random.chance(0.5)) return
    if (!refusingPrefs.delete(tab)) refusingPrefs.add(tab)
    world.tell(`${tab.name} ${refusingPrefs.has(tab) ? 'refuses' : 'accepts'} prefs`)
  }

  function watch(tab: Tab, path: string, options?) {
    world.tell(`${tab.name} watches ${path}`)
    tab.watch(path, options)
  }

  /** A tag for a write through the collection `name`, of which the disk holds the text `stored`. */
  function tagThrough(tab: Tab, kind: Write['kind'], name: string, stored: string) {
    const write = history.writes.get(tag(tab, kind))
    if (!JSON.stringify(tab.cache.getCacheData()[name])?.includes(stored)) write.unseen = stored
    return write
  }

  function putMisfit(tab: Tab) {
    const write = tagThrough(tab, 'misfit', 'motto', app.motto)
    write.isExcused = !put(tab, 'motto.text', write.tag, FOR_EVER)
  }

  function putThroughRef(tab: Tab) {
    const { tag } = tagThrough(tab, 'kept', 'shortcut', '"$refPath":"box"')
    put(tab, ['shortcut', tag], tag, FOR_EVER)
  }

  function refetch(tab: Tab) {
    const path = random.chance(0.6) ? 'posts' : post()
    call(tab, 'get', path, { callBackend: tab.cache.FORCE_BACKEND_CALL })
  }

  return [
    action(22, appendToLog),
    action(4, addRow),
    action(10, (tab) => put(tab, `${post()}.${random.pick(['a', 'b'])}`, tag(tab))),
    action(7, (tab) => put(tab, post(), { c: tag(tab) }, { merge: random.chance(0.5) })),
    action(3, (tab) => put(tab, `posts[${random.below(3)}].d`, tag(tab))),
    action(3, (tab) => put(tab, 'favourite', { $refPath: post() })),
    action(3, (tab) => put(tab, 'favourite.e', tag(tab))),
    action(5, (tab) => call(tab, random.pick(['remove', 'delete']), post())),
    action(2, (tab) => call(tab, 'invalidate', random.pick([post(), 'posts']))),
    action(1, (tab) => (app.hasSwept = call(tab, 'deleteExpiredElems'))),
    action(8, (tab) => call(tab, 'get', random.chance(0.3) ? 'posts' : post())),
    action(2, (tab) => call(tab, 'get', `ghosts/${random.below(50)}`)),
    action(6, (tab) => call(tab, 'compact')),
    action(14, (tab) => {
      world.tell(`${tab.name} flush`)
      void app.flush(tab)
    }),

    action(mix.storedData && 3, putMisfit),
    action(mix.storedData && 3, putThroughRef),
    action(mix.steadyBackend && 14, refetch),
    action(mix.watchers && 8, (tab) => watch(tab, random.pick(WATCHED))),
    action(mix.watchers && 1, (tab) => random.pick([...tab.watchers])?.stop()),
    action(mix.manyKeys && 6, addKeys),
    action(mix.manyKeys && 3, deleteKeys),
    action(mix.manyKeys && 5, (tab) => put(tab, `slot${random.below(4)}`, tag(tab))),
    action(mix.maxBytes && 10, (tab) => {
      put(tab, `report${random.below(30)}`, tag(tab) + '_'.repeat(9000), { ttl: 1000 })
    }),
    action(mix.unsavable && 8, putFile),
    action(mix.persistFalse && 3, (tab) => put(tab, 'me', tag(tab))),
    action(mix.persistFalse && 3, (tab) => put(tab, 'me', tag(tab, 'unsaved'), { persist: false })),
    action(mix.persistFalse && 4, (tab) => watch(tab, 'me', { persist: false })),
    action(mix.persistFunction && 2, (tab) => put(tab, 'private.note', tag(tab, 'unsaved'))),
    action(mix.persistFunction && 6, usePrefs),
  ]
}
