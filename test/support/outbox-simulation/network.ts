import { Violation } from '../simulation/violation'
import type { App } from './app'
import { FETCH_TIMEOUT_MS } from './mix'
import type { Page } from './page'

/** The way between the tabs and the backend. It checks each write as it leaves its tab. */
export class Network {
  /** The backend answers 401 to this many more writes. */
  denials = 0
  readonly #open = new Set<{ page: Page; tag: string; signal: AbortSignal; claimedAt: number }>()

  constructor(readonly app: App) {}

  fetch(page: Page, path, { params }) {
    const { backend, world } = this.app
    backend.inspect({ path, params })
    return page.awake(async () => {
      await this.#travel()
      const answer = backend.read(path)
      await world.scheduler.sleep(world.random.below(world.random.pick([20, 150, 600])))
      this.#noteSurprises(page, answer)
      return params?.issueId ? answer.filter((row) => row.issueId === params.issueId) : answer
    })
  }

  async send(page: Page, write, { signal }) {
    const { backend, ledger, world, mix } = this.app
    const { tag } = write.meta
    if (page.tab.isDead) throw new TypeError('The tab is dead')
    world.tell(`${page.tab.name} sends ${tag}`)
    backend.inspect(write)
    const wish = ledger.wishes.get(tag)
    wish.sends = (wish.sends ?? 0) + 1
    wish.wentUnsaved ||= page.cache.status.storage === 'memory' && !wish.turns.at(-1).savedAt
    this.#checkAlone(page, tag)
    this.#checkNotCleared(page, tag)

    const { isRefused } = wish
    const request = { page, tag, signal, claimedAt: page.claimedAt }
    this.#open.add(request)
    const exchange = async () => {
      await this.#travel(mix.lostRequests)
      if (this.denials > 0 && this.denials--) throw { status: 401 }
      const answer = backend.write(write, isRefused)
      await this.#travel(mix.lostAnswers)
      return mix.bareAnswers && answer ? { id: answer.id } : answer
    }
    try {
      const answer = await page.awake(exchange)
      world.tell(`${page.tab.name} has the answer to ${tag}`)
      return answer
    } catch (error) {
      world.tell(`${page.tab.name} gets ${error.status ?? 'no answer'} for ${tag}`)
      throw error
    } finally {
      this.#open.delete(request)
    }
  }

  #noteSurprises({ outbox }: Page, answer) {
    const [head] = outbox.state.pending
    for (const { born } of [answer ?? []].flat()) {
      const wish = this.app.ledger.wishes.get(born)
      if (wish && !(head?.meta.tag === born && head.attempts > 0)) wish.cameAsSurprise = true
    }
  }

  async #travel(mayFail = false) {
    const { random, scheduler, hasFaults } = this.app.world
    await scheduler.sleep(random.below(30))
    if (!mayFail || !hasFaults || !random.chance(0.25)) return
    if (random.chance(0.2)) await scheduler.sleep(random.pick([2500, FETCH_TIMEOUT_MS + 1000]))
    else throw random.pick([new TypeError('offline'), { status: 503 }])
  }

  #checkAlone(page: Page, tag: string) {
    const { ledger, mix } = this.app
    for (const other of this.#open) {
      if (other.signal.aborted || other.page.tab.isDead) continue
      // Its tab learns of a clear only some time after the tab that made it has gone on.
      if ([other.tag, tag].some((each) => ledger.mayBeCleared(ledger.wishes.get(each)))) continue
      const areUnordered = [other.tag, tag].some((each) => ledger.wishes.get(each).wentUnsaved)
      if (other.page !== page && areUnordered) continue
      // A tab that cannot reach the disk looks to the others just like a frozen one.
      const mayStall = mix.freezes || !mix.locks
      const hasStalled = other.page.stalledAt > other.claimedAt || page.stalledAt > page.claimedAt
      if (other.page !== page && mayStall && hasStalled) continue
      this.#complain('twoAtOnce', `${page.tab.name} ${tag}, ${other.page.tab.name} ${other.tag}`)
    }
  }

  #checkNotCleared(page: Page, tag: string) {
    const { clears, wishes } = this.app.ledger
    for (const { tab, madeAt, doneAt } of clears) {
      const isOlder = wishes
        .get(tag)
        .turns.every((turn) => (turn.tab === tab ? turn.madeAt : turn.savedAt) < madeAt)
      // Another tab cannot look at the disk and send in one instant. Its claim is its last look.
      const couldKnow = page.tab === tab || page.claimedAt > doneAt
      if (isOlder && couldKnow) this.#complain('sentAfterClear', `${page.tab.name} ${tag}`)
    }
  }

  #complain(reason: string, detail: string) {
    this.app.world.violations.push(new Violation(reason, detail))
  }
}
