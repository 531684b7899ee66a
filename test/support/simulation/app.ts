import { History, type Write } from './history'
import type { Mix } from './mix'
import { settle } from './settle'
import { Tab } from './tabs'
import { Violation } from './violation'
import type { World } from './world'

export interface Release {
  version: number
  idAttr: string
}

/** The code that the tabs run: its options, its backend, its migration, and what it has done. */
export class App {
  readonly history = new History()
  readonly first: Release = { version: 1, idAttr: '_id' }
  latest = this.first
  /** The tabs whose `persist` function refuses `prefs` just now. */
  readonly refusingPrefs = new Set<Tab>()
  /** The tabs whose `migrate` has thrown. */
  readonly failedMigrations = new Set<Tab>()
  /** For each tab, the last write of which a rejected flush has told that it may be skipped. */
  readonly warnedUpTo = new Map<Tab, number>()
  /** Top-level keys that hold one kept value each, and the tags of their deletions. */
  readonly keys = new Map<string, { tag: string; deletion?: string }>()
  /** The records that can never be read again. */
  lostText = ''
  /** The writes that were made to a collection before one of its journal records was lost. */
  readonly staleWrites = new Set<Write>()
  hasSwept = false
  /** The string that is stored before the tabs open. */
  motto: string
  readonly #releases = new Map<Tab, Release>()

  constructor(
    readonly world: World,
    readonly mix: Mix,
  ) {}

  releaseOf(tab: Tab) {
    return this.#releases.get(tab)
  }

  open(release = this.latest, overrides = {}): Tab {
    const { world, mix } = this
    const hydrate = mix.lazy && world.random.chance(0.6) ? 'lazy' : 'eager'
    const migrates = release !== this.first && /^(migrate|idAttr)$/.test(`${mix.upgrade}`)
    const tab = new Tab(world, (tab) => ({
      ...release,
      hydrate,
      ttl: 50,
      maxBytes: mix.maxBytes || undefined,
      fetchFunc: (path) => this.#fetch(tab, path),
      migrate: migrates ? (name, value, from) => this.#migrate(tab, name, value, from) : undefined,
      persist:
        !mix.persistFunction ||
        ((name) => name !== 'private' && !(name === 'prefs' && this.refusingPrefs.has(tab))),
      ...overrides,
    }))
    this.#releases.set(tab, release)
    world.tabs.push(tab)
    world.tell(`${tab.name} opens: ${tab.cache.config.hydrate}, ${Object.values(release)}`)
    return tab
  }

  /** Whether it has to be on disk once it is saved. */
  mustLast(write: Write) {
    const isDropped = this.mix.upgrade === 'drop' && this.releaseOf(write.tab) !== this.latest
    return this.history.isSafe(write) && !write.isExcused && !isDropped
  }

  /** Flushes, and looks at the disk in the very moment in which that resolves. */
  flush(tab: Tab) {
    const { history, world } = this
    const covered = [...history.writes.values()].filter((write) => write.tab === tab)
    const flushing = tab.cache.flush()
    void tab.track('flush', flushing, (error) => {
      if (/CHANGE_SKIPPED|UNSTORABLE_VALUE/.test(error?.code)) {
        this.warnedUpTo.set(tab, history.writes.size + history.clears.length)
      }
      if (error) return
      // A tab cannot aim a write through a ref, or check it against a value, that it cannot read.
      for (const write of covered) {
        if (write.unseen && !write.isFlushed)
          write.isExcused ||= tab.unreadText.includes(write.unseen)
      }
      const missing = covered
        .filter((write) => write.kind === 'kept' && !write.isFlushed && this.mustLast(write))
        .map(({ tag }) => tag)
        .filter((tag) => !world.disk.holds(tag))
      if (missing.length > 0) world.violations.push(new Violation('flushedButNotOnDisk', missing))
      for (const write of covered) write.isFlushed = true
    })
    return flushing
  }

  clear(tab: Tab) {
    const clear = this.history.clear(tab)
    const clearing = tab.cache.clear()
    void tab.track('clear', clearing, (error) => (clear.isDone ||= !error))
    return clearing
  }

  async settle() {
    const { world, mix, history } = this
    if (mix.lastingReadErrors !== 'for ever') {
      for (const record of world.disk.records()) record.readError = undefined
    }
    await settle(world, (tab) => this.flush(tab))
    for (const clear of history.clears) {
      // A clear that was rejected goes on trying for as long as its tab is open.
      // With a memo, the tab that opens in its place goes on with it.
      clear.isDone ||= !clear.tab.isDead || mix.memo
      clear.isKnownToAll = true
    }
  }

  async #fetch(tab: Tab, path) {
    const { random, scheduler } = this.world
    const { idAttr } = this.releaseOf(tab)
    const tag = this.history.write(tab, path[0] === 'me' ? 'unsaved' : 'plain')
    await scheduler.sleep(random.below(40))
    if (this.world.hasFaults && random.chance(0.2)) throw new Error('offline')
    if (path[0].ghosts !== undefined) return undefined
    if (path.length > 1 || path[0] === 'me') return tag
    if (this.mix.steadyBackend) return this.#steadyAnswer(path[0], idAttr, tag)
    if (path[0] === 'posts') return [{ [idAttr]: 0 }, { [idAttr]: 2, a: tag }]
    return random.chance(0.2) ? undefined : { a: tag }
  }

  /** Mostly what it was before, which is saved as a difference. A tag could not outlast a clear. */
  #steadyAnswer(step, idAttr: string, tag: string) {
    const { random } = this.world
    const post = (id, odds) => ({ [idAttr]: id, a: random.chance(odds) ? tag : 'steady' })
    if (step !== 'posts') return post(Number(step.posts), 0.2)
    const rows = [post(0, 0), post(2, 0.4), post(3, 0)]
    return random.pick([rows, rows, rows, rows.slice(1), [...rows].reverse()])
  }

  /** Each of `marks` is the version that wrote or last migrated it. */
  async #migrate(tab: Tab, name: string, value, from: number) {
    const { world, latest } = this
    const { random } = world
    const complain = (reason) => world.violations.push(new Violation(reason, { name, value, from }))
    const isList = ['posts', 'rows', 'files'].includes(name) && Array.isArray(value)
    const hasNewId = (entity) => entity?.id !== undefined
    if (name === 'marks' && Object.values(value).some((mark) => mark !== from)) {
      complain('migratedTwice')
    }
    if (isList && value.some(hasNewId)) complain('oldDataReadByNewIdAttr')

    if (world.hasFaults && random.chance(0.3)) {
      await world.scheduler.sleep(random.pick([5, 5, 150, 4000]))
    }
    if (world.hasFaults && random.chance(0.02)) {
      this.failedMigrations.add(tab)
      throw new Error('injected')
    }
    if (name === 'marks') {
      return Object.fromEntries(Object.keys(value).map((tag) => [tag, latest.version]))
    }
    const rename = ({ _id, ...rest }) => ({ [latest.idAttr]: _id, ...rest })
    return isList ? value.map((entity) => entity && rename(entity)) : value
  }
}
