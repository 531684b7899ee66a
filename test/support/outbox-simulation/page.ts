import { createOutbox, type Outbox } from 'hot-tree-cache/outbox'
import { Tab } from '../simulation/tabs'
import { unreliableStore } from '../simulation/unreliable-store'
import { ALL_ISSUES } from './actions'
import type { App } from './app'
import { COLLECTIONS } from './backend'
import { FETCH_TIMEOUT_MS } from './mix'

const JOINED_MS = 120

const holdsClaim = ({ collection, changes }) =>
  collection.endsWith('outbox') && JSON.stringify(changes).includes('"claim":{')

/** A tab with an outbox. While it is frozen, neither the disk nor the network gets through to it. */
export class Page {
  readonly tab: Tab
  readonly outbox: Outbox
  /** When it last began to save a claim. */
  claimedAt = 0
  /** When it was last frozen, or let down by the storage. */
  stalledAt = 0
  hasLoaded = false
  #thaw: Promise<void> | undefined

  constructor(readonly app: App) {
    const { world, mix, network } = app
    this.tab = new Tab(world, (tab) => ({
      storage: this.#freezable(unreliableStore(world, tab)),
      idAttr: 'id',
      ttl: Infinity,
      fetchTimeout: FETCH_TIMEOUT_MS,
      hydrate: mix.lazy && world.random.chance(0.6) ? 'lazy' : 'eager',
      fetchFunc: (path, context) => network.fetch(this, path, context),
    }))
    this.outbox = this.tab.inPage(() =>
      createOutbox(this.cache, {
        send: (write, context) => network.send(this, write, context),
        retryDelay: () => world.random.pick([20, 200, 2000]),
        ...app.outboxOptions,
      }),
    )
  }

  /** Reads all that the checks look at from the disk. */
  async load() {
    const { cache } = this
    const options = { callBackend: cache.DO_NOT_CALL_BACKEND }
    const read = (path) => cache.get(path, options).catch(() => {})
    await Promise.all([...COLLECTIONS, ALL_ISSUES].map(read))
    this.hasLoaded = true
  }

  get cache() {
    return this.tab.cache
  }

  get isFrozen() {
    return !!this.#thaw
  }

  freeze(ms: number) {
    this.stalledAt = Infinity
    this.#thaw = this.app.world.scheduler.sleep(ms).then(() => {
      this.#thaw = undefined
      this.stalledAt = this.app.ledger.next()
    })
  }

  async awake<Result>(act: () => Promise<Result>): Promise<Result> {
    if (this.#thaw) await this.#thaw
    try {
      return await act()
    } finally {
      if (this.#thaw) await this.#thaw
    }
  }

  #freezable(store) {
    const { ledger, world } = this.app
    const { random, scheduler } = world
    const call = (act) =>
      this.awake<any>(act).catch((error) => {
        this.stalledAt = Math.max(this.stalledAt, ledger.next())
        throw error
      })
    const open = async (onLost) => {
      const connection = await call(() => store.open(onLost))
      const append = (batch) => {
        const records = [...batch]
        if (records.some(holdsClaim)) this.claimedAt = ledger.next()
        return call(() => connection.append(records))
      }
      const transact = (mode, work) => call(() => connection.transact(mode, work))
      return { ...connection, append, transact }
    }
    const listen = (listener) => {
      const hear = (message?) => void this.awake(async () => listener(message))
      let isDue = false
      // Announcements may be late, and joining those that follow each other keeps a seed cheap.
      return store.listen((message) => {
        if (message) return hear(message)
        if (!isDue) scheduler.after(random.below(JOINED_MS), () => hear(void (isDue = false)))
        isDue = true
      })
    }
    return { open, listen }
  }
}
