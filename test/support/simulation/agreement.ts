// When all is quiet, every tab has what a fresh start has.
import { POSTS } from './actions'
import type { App } from './app'
import type { Tab } from './tabs'
import { expectSame } from './violation'

const INSPECTED = ['log', 'marks', 'posts', ...POSTS.flatMap((post) => [post, `${post}.a`])]
const NAMED = ['log', 'marks', 'rows', 'posts', 'favourite', 'files', 'me']
/** What a `persist` function refuses is neither saved nor loaded, so each tab has its own. */
const REFUSABLE = ['private', 'prefs']

/** Makes a lazy tab load, and fetches nothing. */
function load({ world }: App, { name, cache }: Tab, names: string[]) {
  const options = { callBackend: cache.DO_NOT_CALL_BACKEND, populate: false }
  const reads = names.map((each) => cache.get(each, options))
  return world.scheduler.finish(`${name} get`, Promise.allSettled(reads))
}

/** Housekeeping leaves a tab what its live reads show, so there it may have more than the disk. */
function mayBeSpared({ hasSwept, mix }: App, { everWatched }: Tab, path: string) {
  if (!hasSwept && !mix.maxBytes && !mix.fullDisk && !mix.failingCalls) return false
  const holderOf = (each: string) => each.split('.')[0]
  const watched = [...everWatched].map(holderOf)
  const isAnyPost = watched.includes('posts') || watched.includes('favourite')
  return watched.includes(holderOf(path)) || (isAnyPost && path.startsWith('posts/'))
}

const idOf = (post) => post?.id ?? post?._id
const fieldsAsIn = (stored, own) =>
  Object.fromEntries(Object.keys(stored).map((key) => [key, own?.[key]]))

/** A tab's posts, less the spared ones and their fields that the disk lacks, in the disk's order. */
function withoutSpared(own: any[], stored: any[], isSpared: (path: string) => boolean) {
  const isSparedPost = (post) => idOf(post) !== undefined && isSpared(`posts/${idOf(post)}`)
  const others = own.filter((post) => idOf(post) !== undefined && !isSparedPost(post))
  const spared = own.filter(isSparedPost)
  return stored
    .map((post) => {
      if (!isSparedPost(post)) return others.shift()
      const at = spared.findIndex((each) => each.id === post.id && each._id === post._id)
      const [kept] = at < 0 ? [] : spared.splice(at, 1)
      return fieldsAsIn(post, kept)
    })
    .concat(others)
}

export async function checkAgreement(app: App, fresh: Tab) {
  const { world, history, lostText } = app
  const truth: any = fresh.cache.getCacheData()
  const isUnsaved = (value) =>
    history.in(JSON.stringify(value) ?? '').some(({ kind }) => kind === 'unsaved')

  for (const tab of world.tabs) {
    if (tab === fresh || tab.isStopped || app.releaseOf(tab) !== app.latest) continue
    const names = Object.keys({ ...truth, ...tab.cache.getCacheData() })
    await load(app, tab, [...new Set([...NAMED, ...names])])
    const data: any = tab.cache.getCacheData()
    const compare = (where, own, stored) =>
      isUnsaved(own) || expectSame('tabsDiffer', `${tab.name} ${where}`, own, stored)
    const isSpared = (path: string) => mayBeSpared(app, tab, path)
    const hasSparedPost = POSTS.some(isSpared)

    for (const name of Object.keys({ ...truth, ...data })) {
      // A tab may still have what has since become unreadable.
      if (REFUSABLE.includes(name) || lostText.includes(`"${name}"`)) continue
      if (name === 'posts' && hasSparedPost && data.posts) {
        // A write by position may hit another element in a list that has spared rows.
        const stored = (truth.posts ?? []).filter((post) => idOf(post) !== undefined)
        compare(name, withoutSpared(data.posts, stored, isSpared), stored)
      } else if (name !== 'posts' && isSpared(name) && typeof data[name] === 'object') {
        compare(name, fieldsAsIn(truth[name] ?? {}, data[name]), truth[name] ?? {})
      } else if (name !== 'files' && !(truth[name] === undefined && isSpared(name))) {
        compare(name, data[name], truth[name])
      }
    }
    if (lostText) continue
    for (const file of ['files/0', 'files/1', 'files/2']) {
      compare(file, tab.cache.peek(file).data, fresh.cache.peek(file).data)
    }
    for (const path of INSPECTED) {
      if (path === 'posts' ? hasSparedPost : isSpared(path)) continue
      const [own, stored] = [tab, fresh].map(({ cache }) => cache.inspect(path))
      expectSame('freshnessDiffers', `${tab.name} ${path}`, own, stored)
    }
  }
}
