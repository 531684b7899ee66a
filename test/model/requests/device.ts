import { createOutbox, type Outbox } from 'hot-tree-cache/outbox'
import { Tab } from '../../support/simulation/tabs'
import type { World } from '../../support/simulation/world'
import { HEARING_MS, MAX_ANSWER_MS } from '../mix'
import { slowStore } from '../slow-store'
import { Backend } from './backend'
import { isBlob, withFilesAsText } from './blobs'
import type { Mix } from './mix'
import { Screen } from './screen'
import { marksIn, type Wish } from './wish'

export interface Page {
  tab: Tab
  cache: Tab['cache']
  outbox: Outbox
  screen?: Screen
  /** The `saved` of each of its writes. */
  saving: Promise<unknown>[]
}

/** Changes a write on its way, to show that the model would notice. */
export type Tamper = (write: any, backend: Backend) => unknown

const copy = (value) => value && JSON.parse(JSON.stringify(value))

/** The open tabs of one device, and their way to the backend. */
export class Device {
  readonly wishes: Wish[] = []
  readonly backend: Backend
  pages: Page[] = []
  isOnline = true
  readonly #storeFor: ReturnType<typeof slowStore>

  constructor(
    readonly world: World,
    readonly mix: Mix,
    readonly tamper: Tamper = (write) => write,
  ) {
    this.#storeFor = slowStore(world)
    this.backend = new Backend(world, mix, this.wishes)
  }

  open() {
    const { world, mix } = this
    const tab = new Tab(world, (tab) => ({
      storage: this.#storeFor(tab),
      idAttr: 'id',
      now: () => Date.now(),
      ttl: Infinity,
      fetchTimeout: 4000,
      fetchFunc: (path) => this.#fetch(tab, path),
      collections: { issues: mix.versions ? { versionAttr: 'version' } : {} },
      hydrate: mix.lazy ? 'lazy' : 'eager',
    }))
    const send = (write) => this.#send(tab, write)
    const options = { send, retryDelay: 700, coalesce: mix.coalesce }
    const outbox = tab.inPage(() => createOutbox(tab.cache, options))
    const page: Page = { tab, cache: tab.cache, outbox, saving: [] }
    world.tabs.push(tab)
    world.tell(`${tab.name} opens`)
    page.screen = new Screen(this, page)
    this.pages.push(page)
  }

  restart(page: Page) {
    this.world.tell(`${page.tab.name} is killed`)
    page.screen.stop()
    page.tab.kill()
    this.pages = this.pages.filter((each) => each !== page)
    this.open()
  }

  /** The user takes a moment to change tabs, so that their edits have one order. */
  async turnTo({ tab }: Page) {
    const { scheduler } = this.world
    const last = this.wishes.at(-1)
    if (last && last.tab !== tab)
      await scheduler.advance(Math.max(0, last.madeAt + HEARING_MS - scheduler.now()))
  }

  setOnline(isOnline: boolean) {
    if (isOnline === this.isOnline) return
    this.isOnline = isOnline
    Object.assign(navigator, { onLine: isOnline })
    this.world.tell(`the device goes ${isOnline ? 'online' : 'offline'}`)
    if (isOnline) for (const { tab } of this.pages) tab.dispatch('online')
  }

  async storedFiles() {
    const connection = await this.#storeFor({ isDead: false } as Tab).open(() => {})
    const keys: string[] = await connection.transact('readonly', (disk) => disk.stateKeys())
    return keys.filter((key) => key.startsWith('file:'))
  }

  async #fetch(tab: Tab, [step]: any[]) {
    this.#expectConnection(tab)
    const answer = copy(step === 'issues' ? this.backend.rows : this.backend.find(step.issues))
    const askedAt = this.world.scheduler.now()
    await this.#travel(tab)
    this.world.tell(`  ${tab.name} has ${JSON.stringify(step)}, asked at ${askedAt}`)
    return answer
  }

  async #send(tab: Tab, write) {
    const { world, mix, backend } = this
    for (const file of Object.values(write.value)) if (isBlob(file)) await file.arrayBuffer()
    this.#expectConnection(tab)
    const request = JSON.stringify([write.path, withFilesAsText(write.value)])
    world.tell(`  ${tab.name} sends ${write.op} ${request}`)
    let reply: ReturnType<Backend['write']> = {}
    try {
      reply = backend.write(this.tamper(write, backend) as any)
    } catch (violation) {
      world.violations.push(violation)
    }
    const isLost = mix.lostAnswers && world.hasFaults && world.random.chance(0.3)
    await this.#travel(tab)
    const outcome = isLost ? 'no answer' : (reply.status ?? 'the answer')
    world.tell(`  ${tab.name} gets ${outcome} for ${marksIn(write.value)}`)
    if (isLost) throw new TypeError('lost')
    if (reply.status) throw Object.assign(new Error('refused'), { status: reply.status })
    return copy(reply.answer)
  }

  async #travel(tab: Tab) {
    const { random, scheduler } = this.world
    await scheduler.sleep(1 + random.below(random.pick([20, 100, MAX_ANSWER_MS])))
    this.#expectConnection(tab)
  }

  #expectConnection(tab: Tab) {
    if (tab.isDead || !this.isOnline) throw new TypeError('offline')
  }
}
