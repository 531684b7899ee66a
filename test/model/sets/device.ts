import { createOutbox, type Outbox } from 'hot-tree-cache/outbox'
import { Tab } from '../../support/simulation/tabs'
import type { World } from '../../support/simulation/world'
import { slowStore } from '../slow-store'
import { Backend, type Row } from './backend'
import { MAX_ANSWER_MS, type Mix } from './mix'
import type { Screen } from './screen'

export interface Page {
  tab: Tab
  cache: Tab['cache']
  outbox: Outbox
  screens: Set<Screen>
}

const copy = (value) => value && JSON.parse(JSON.stringify(value))

/** The open tabs of one device, and their way to the backend. */
export class Device {
  readonly backend: Backend
  pages: Page[] = []
  isOnline = true
  /** Is called while the answer with a page that is not the last is on its way. */
  betweenPages = () => {}
  /** The requests for lists, and how many rows each has brought. */
  readonly listings: { since?: number; rows: number }[] = []
  readonly #storeFor: ReturnType<typeof slowStore>
  #lastPushAt = 0

  constructor(
    readonly world: World,
    readonly mix: Mix,
  ) {
    this.#storeFor = slowStore(world)
    this.backend = new Backend(world, mix)
    if (mix.pushes) this.backend.onCommit = (id, row) => this.#push(id, row)
  }

  open() {
    const { world, mix } = this
    const tab = new Tab(world, (tab) => ({
      storage: this.#storeFor(tab),
      idAttr: 'id',
      now: () => Date.now() + mix.clockOffset,
      ttl: mix.ttl,
      fetchTimeout: 4000,
      fetchFunc: (path, context) => this.#fetch(tab, path, context),
      collections: { issues: { updatedAt: 'updatedAt' } },
      hydrate: mix.lazy && world.random.chance(0.7) ? 'lazy' : 'eager',
      maxBytes: mix.maxBytes || undefined,
    }))
    const options = { send: (write) => this.#send(tab, write), retryDelay: 700 }
    const outbox = tab.inPage(() => createOutbox(tab.cache, options))
    world.tabs.push(tab)
    world.tell(`${tab.name} opens${mix.lazy ? `: ${tab.cache.config.hydrate}` : ''}`)
    this.pages.push({ tab, cache: tab.cache, outbox, screens: new Set() })
    return this.pages.at(-1)
  }

  kill(page: Page) {
    this.world.tell(`${page.tab.name} is killed`)
    for (const screen of page.screens) screen.stop()
    page.tab.kill()
    this.pages = this.pages.filter((each) => each !== page)
  }

  setOnline(isOnline: boolean) {
    if (isOnline === this.isOnline) return
    this.isOnline = isOnline
    this.world.tell(`the device goes ${isOnline ? 'online' : 'offline'}`)
    if (isOnline) for (const { tab } of this.pages) tab.dispatch('online')
  }

  async #fetch(tab: Tab, path, context) {
    this.#expectConnection(tab)
    const { params, cursor } = context
    const answer = copy(this.backend.read(path, context))
    const rows = [answer?.items ?? answer ?? []].flat()
    const what = JSON.stringify([...path, params, cursor].filter(Boolean))
    const versions = rows.map(({ id, version }) => `${id}v${version}`).join(' ')
    this.world.tell(`  ${tab.name} asks ${what}: ${versions}`)
    if (params) this.listings.push({ since: params.since, rows: rows.length })
    if (answer?.next) this.betweenPages()
    await this.#travel(tab)
    this.world.tell(`  ${tab.name} has ${what}`)
    return answer
  }

  async #send(tab: Tab, write) {
    this.#expectConnection(tab)
    const answer = copy(this.backend.write(write))
    await this.#travel(tab)
    this.world.tell(`  ${tab.name} has the answer to ${write.op} ${JSON.stringify(write.path)}`)
    return answer
  }

  /** A socket is slow at times, and loses what comes while it is down, but keeps the order. */
  #push(id: Row['id'], row: Row | null) {
    const { random, scheduler, tell } = this.world
    const now = scheduler.now()
    this.#lastPushAt = Math.max(this.#lastPushAt, now + random.below(random.pick([20, 600])))
    for (const { tab, cache } of this.pages) {
      if (this.mix.pushes === 'some' && random.chance(0.5)) continue
      scheduler.after(this.#lastPushAt - now, () => {
        if (tab.isDead || !this.isOnline) return
        tell(`  ${tab.name} receives ${id}${row ? `v${row.version}` : ' as gone'}`)
        cache.receive([{ issues: id }], copy(row))
      })
    }
  }

  async #travel(tab: Tab) {
    const { random, scheduler } = this.world
    await scheduler.sleep(60 + random.below(random.pick([20, 100, MAX_ANSWER_MS - 60])))
    this.#expectConnection(tab)
  }

  #expectConnection(tab: Tab) {
    if (tab.isDead || !this.isOnline) throw new TypeError('offline')
  }
}
