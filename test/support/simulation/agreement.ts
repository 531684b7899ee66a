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

    for (const name of Object.keys({ ...truth, ...data })) {
      // A tab may still have what has since become unreadable.
      if (REFUSABLE.includes(name) || lostText.includes(`"${name}"`)) continue
      if (name !== 'files') compare(name, data[name], truth[name])
    }
    if (lostText) continue
    for (const file of ['files/0', 'files/1', 'files/2']) {
      compare(file, tab.cache.peek(file).data, fresh.cache.peek(file).data)
    }
    for (const path of INSPECTED) {
      const [own, stored] = [tab, fresh].map(({ cache }) => cache.inspect(path))
      expectSame('freshnessDiffers', `${tab.name} ${path}`, own, stored)
    }
  }
}
