import { settle } from '../simulation/settle'
import type { World } from '../simulation/world'
import { Backend } from './backend'
import { Ledger, type Wish } from './ledger'
import type { Mix } from './mix'
import { Network } from './network'
import { Page } from './page'

/** The pages, their backend, and what the user has done. */
export class App {
  readonly ledger = new Ledger()
  readonly network = new Network(this)
  readonly backend: Backend
  #pages: Page[] = []

  constructor(
    readonly world: World,
    readonly mix: Mix,
    readonly outboxOptions = {},
  ) {
    this.backend = new Backend(world, this.ledger)
  }

  get pages() {
    return (this.#pages = this.#pages.filter(({ tab }) => !tab.isDead))
  }

  open() {
    const page = new Page(this)
    this.#pages.push(page)
    this.world.tabs.push(page.tab)
    this.world.tell(`${page.tab.name} opens`)
    if (page.cache.config.hydrate === 'eager') void page.load()
    return page
  }

  /** Follows the promises of a write that has just been queued. */
  follow({ tab }: Page, wish: Wish, { saved, sent }) {
    const turn: Wish['turns'][0] = { tab, madeAt: this.ledger.next() }
    wish.turns.push(turn)
    void tab.track(`${wish.tag} saved`, saved, (error) => {
      if (!error) turn.savedAt = this.ledger.next()
    })
    const noted = sent.then((answer) => tab.isDead || (wish.end = { answer }))
    void tab.track(`${wish.tag} sent`, noted, () => {})
  }

  /** Ends the faults, logs in again, and waits until nothing runs any more. */
  async settle() {
    const { world, ledger, network } = this
    network.denials = 0
    world.hasFaults = false
    world.disk.quota = Infinity
    await world.scheduler.rest()
    // A tab that has missed the news of a pause would otherwise wait for ever, and rightly so.
    if (this.mix.lostAnnouncements)
      for (const tab of world.tabs) for (const hear of tab.listeners) hear()
    await world.scheduler.rest()
    if (this.pages.some(({ outbox }) => outbox.state.isPaused)) {
      world.tell('the user logs in')
      world.random.pick(this.pages).outbox.resume()
      // outbox.md, "Limits": no other tab knows of a write that is sent from memory.
      for (const { outbox } of this.pages) {
        if (ledger.wishes.get(outbox.state.pending[0]?.meta.tag)?.wentUnsaved) outbox.resume()
      }
    }
    await settle(world)
    for (const clear of ledger.clears) clear.knownAt ??= ledger.next()
  }
}
