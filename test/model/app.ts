import { createOutbox, type Outbox } from 'hot-tree-cache/outbox'
import { Tab } from '../support/simulation/tabs'
import type { World } from '../support/simulation/world'
import type { Entity } from './entity'
import { HEARING_MS, type Mix } from './mix'
import { Model } from './model'
import { Network } from './network'
import { listReads, type Read, readsOf, RELATIONS } from './reads'
import { Screen } from './screen'
import { slowStore } from './slow-store'

const RETRY_DELAY_MS = 700

export interface Page {
  tab: Tab
  cache: Tab['cache']
  outbox: Outbox
  screens: Set<Screen>
  /** Resolves once all that the user has done here is on disk. */
  saving?: Promise<unknown>
}

/** The open tabs of one device, and the model that they are compared with. */
export class App {
  readonly model: Model
  readonly network: Network
  pages: Page[] = []
  version = 1
  sweptAt = -Infinity
  readonly #storeFor: ReturnType<typeof slowStore>
  #lastEdit?: { page: Page; at: number }

  constructor(
    readonly world: World,
    readonly mix: Mix,
    readonly outboxOptions = {},
  ) {
    this.#storeFor = slowStore(world)
    this.model = new Model(mix, world.scheduler.now)
    this.network = new Network(world, this.model)
  }

  open() {
    const { world, mix, network } = this
    const { summaries } = mix
    const tab = new Tab(world, (tab) => ({
      storage: this.#storeFor(tab),
      idAttr: 'id',
      now: () => Date.now(),
      ttl: mix.ttl,
      fetchTimeout: 4000,
      fetchFunc: (path, context) => network.fetch(tab, path, context),
      relations: RELATIONS,
      collections: {
        issues: { summaries },
        comments: { summaries },
        labels: { summaries },
        drafts: { local: true },
      },
      hydrate: mix.lazy && world.random.chance(0.7) ? 'lazy' : 'eager',
      persist: !mix.unpersisted || ((name) => name !== mix.unpersisted),
      maxBytes: mix.maxBytes || undefined,
      version: this.version,
      migrate: mix.upgrade === 'migrate' ? (_name, value) => value : undefined,
    }))
    const send = (write) => network.send(tab, write)
    const options = { send, retryDelay: RETRY_DELAY_MS, ...this.outboxOptions }
    const outbox = tab.inPage(() => createOutbox(tab.cache, options))
    world.tabs.push(tab)
    world.tell(`${tab.name} opens${mix.lazy ? `: ${tab.cache.config.hydrate}` : ''}`)
    this.pages.push({ tab, cache: tab.cache, outbox, screens: new Set() })
  }

  /** Nothing is promised of what is not saved, so a page lives until the user's edits are. */
  async end(page: Page, isOrderly: boolean) {
    const { scheduler } = this.world
    if (page.saving) await scheduler.finish('flush', page.saving)
    this.world.tell(`${page.tab.name} ${isOrderly ? 'closes' : 'is killed'}`)
    for (const screen of page.screens) screen.stop()
    this.model.endedTabs.add(page.tab)
    if (isOrderly) await scheduler.finish('close', page.cache.close())
    page.tab.kill()
    this.model.told.noteDeath(page.tab)
    this.pages = this.pages.filter((each) => each !== page)
  }

  /** The user takes a moment to change tabs, so that their edits have one order. */
  async turnTo(page?: Page) {
    const { scheduler } = this.world
    const last = this.#lastEdit
    if (last && last.page !== page) {
      await scheduler.advance(Math.max(0, last.at + HEARING_MS - scheduler.now()))
    }
    if (page) this.#lastEdit = { page, at: scheduler.now() }
  }

  async setOnline(isOnline: boolean) {
    if (isOnline === this.network.isOnline) return
    // Otherwise a tab may rightly send what another has just discarded.
    if (isOnline) await this.turnTo()
    this.network.isOnline = isOnline
    this.world.tell(`the device goes ${isOnline ? 'online' : 'offline'}`)
    if (isOnline) for (const { tab } of this.pages) tab.dispatch('online')
  }

  watch(page: Page, read: Read) {
    page.screens.add(new Screen(this, page, read))
  }

  /** Whether a page knows, or could have in its address bar, the backend's id for an entity. */
  knowsId({ outbox }: Page, { create, id }: Entity) {
    if (!create) return id !== undefined
    const { pending, failed } = outbox.state
    const isQueued = [...pending, ...failed].some(({ meta }) => meta.tag === create.tag)
    return !isQueued && this.model.now() - create.answer?.at > HEARING_MS
  }

  /** A temporary id goes on working, so the app uses it at times after the real one has come. */
  idOf(page: Page, entity: Entity) {
    const keepsUsing = `${entity.firstId}`.startsWith('tmp-') && this.world.random.chance(0.3)
    return this.knowsId(page, entity) && !keepsUsing ? entity.id : entity.firstId
  }

  /** Nothing is promised of reads by an own id once the backend has replaced it. */
  hasLastingId(page: Page, entity?: Entity) {
    const isPlaceholder = this.mix.ownIds === 'replaced' && `${entity?.firstId}`.startsWith('own')
    return !isPlaceholder || this.knowsId(page, entity)
  }

  reads(page: Page): Read[] {
    const { model } = this
    const named = model.entities
      .filter((entity) => entity.collection !== 'drafts')
      .filter((entity) => [entity, entity.parent].every((each) => this.hasLastingId(page, each)))
    const idOf = (entity: Entity) => this.idOf(page, entity)
    return [...listReads(model), ...named.flatMap((entity) => readsOf(model, entity, idOf))]
  }
}
