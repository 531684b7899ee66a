import { PopulatingCache } from 'hot-tree-cache'
import { unreliableStore } from './unreliable-store'
import type { World } from './world'

export interface Watcher {
  path: string
  options: object
  state?: any
  /** The caches' time when `state` came. */
  toldAt?: number
  stop(): void
}

/** One run of one page, with its cache and all that the cache holds on to. */
export class Tab {
  readonly name: string
  readonly cache: PopulatingCache
  /** For each open connection, the function that breaks it. */
  readonly connections = new Set<() => void>()
  readonly listeners = new Set<(message?: string) => void>()
  readonly pageListeners = new Set<{ type: string; listener: (event) => void }>()
  readonly watchers = new Set<Watcher>()
  readonly everWatched = new Set<string>()
  /** The calls that have yet to settle. */
  readonly pending = new Set<{ what: string }>()
  readonly errorCodes = new Set<string>()
  /** The records that it has failed to read. */
  unreadText = ''
  isDead = false

  constructor(
    readonly world: World,
    optionsFor: (tab: Tab) => object,
  ) {
    this.name = `tab ${++world.tabsOpened}`
    const onError = ({ code }) => {
      if (!this.isDead && !this.errorCodes.has(code)) world.tell(`${this.name} reports ${code}`)
      this.errorCodes.add(code)
    }
    const options = { storage: unreliableStore(world, this), now: world.clock.now, onError }
    this.cache = this.inPage(() => new PopulatingCache({ ...options, ...optionsFor(this) }))
  }

  /** Whether the cache has given up on the storage for good. */
  get isStopped() {
    return this.errorCodes.has('NEWER_DATA') || this.errorCodes.has('MIGRATION_FAILED')
  }

  /** All tabs share one global object, so a page listener belongs to the tab that is running. */
  inPage<Result>(run: () => Result): Result {
    const page = globalThis as any
    page.addEventListener = (type, listener) => this.pageListeners.add({ type, listener })
    try {
      return run()
    } finally {
      page.addEventListener = undefined
    }
  }

  dispatch(type: 'pagehide' | 'pageshow' | 'online') {
    for (const each of [...this.pageListeners]) if (each.type === type) each.listener({ type })
  }

  watch(path: string, options = {}) {
    const watcher: any = { path, options }
    const listener = (state) => Object.assign(watcher, { state, toldAt: this.world.clock.now() })
    const stop = this.inPage(() => this.cache.watch(path, listener, options))
    watcher.stop = () => {
      stop()
      this.watchers.delete(watcher)
    }
    this.watchers.add(watcher)
    this.everWatched.add(path)
  }

  /** Notes a call that has to settle. A dead tab never learns how it ended. */
  track(what: string, promise: Promise<unknown>, onEnd?: (error?: any) => void) {
    const entry = { what: `${this.name} ${what}` }
    const end = (error?) => {
      this.pending.delete(entry)
      if (this.isDead || !onEnd) return
      this.world.tell(`${entry.what} ${error ? `rejects with ${error.code}` : 'resolves'}`)
      onEnd(error)
    }
    this.pending.add(entry)
    return promise.then(() => end(), end)
  }

  kill() {
    this.isDead = true
    this.world.tabs = this.world.tabs.filter((tab) => tab !== this)
    void this.cache.close()
  }
}

/** Lets caches take their page listeners off again. Returns the function that ends that. */
export function takeOverPage(world: World) {
  const page = globalThis as any
  page.removeEventListener = (type, listener) => {
    for (const { pageListeners } of world.tabs) {
      for (const each of pageListeners) {
        if (each.type === type && each.listener === listener) pageListeners.delete(each)
      }
    }
  }
  return () => {
    delete page.addEventListener
    delete page.removeEventListener
  }
}
