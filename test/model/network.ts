import type { Tab } from '../support/simulation/tabs'
import type { World } from '../support/simulation/world'
import { Backend, type Reply } from './backend'
import { MAX_ANSWER_MS } from './mix'
import type { Model } from './model'
import { MAX_PAGES } from './reads'

const offline = () => new TypeError('offline')

/** A request reaches the backend at once or never. Its answer takes time, and may be lost. */
export class Network {
  isOnline = true
  readonly #backend: Backend
  #nextArrival?: Promise<void>

  constructor(
    readonly world: World,
    readonly model: Model,
  ) {
    this.#backend = new Backend(model, (violation) => world.violations.push(violation))
  }

  async fetch(tab: Tab, path, context) {
    if (tab.isDead || !this.isOnline) throw offline()
    const { params, cursor, signal } = context
    const askedAt = this.model.now()
    const reply = this.#backend.read(path, context)
    const what = JSON.stringify([...path, params, cursor].filter(Boolean))
    await this.#travel(tab)
    if (this.world.hasFaults) this.world.tell(`  ${tab.name} has ${what}, asked at ${askedAt}`)
    // The pages of one read are stored together, or not at all.
    const wait = params?.paged ? (MAX_PAGES - 1) * MAX_ANSWER_MS : 0
    return this.#deliver(tab, reply, askedAt, wait, signal.aborted || wait > 0)
  }

  async send(tab: Tab, write) {
    if (tab.isDead || !this.isOnline) throw offline()
    const { world, model } = this
    const wish = model.wishes.of(write)
    const askedAt = model.now()
    world.tell(`  ${tab.name} sends ${wish.tag} ${JSON.stringify([write.path, write.value])}`)
    let reply: Reply
    try {
      reply = this.#backend.write(write)
    } catch (refusal) {
      if (!refusal.status) world.violations.push(refusal)
      await world.scheduler.sleep(world.random.below(60))
      world.tell(`  ${tab.name} gets ${refusal.status} for ${wish.tag}`)
      throw refusal
    }
    const isLost = model.mix.lostAnswers && world.hasFaults && world.random.chance(0.3)
    if (isLost) world.tell(`  the answer to ${wish.tag} is lost`)
    await this.#travel(tab, isLost)
    world.tell(`  ${tab.name} has the answer to ${wish.tag}: ${JSON.stringify(reply.body)}`)
    wish.answer = { tab, at: model.now() }
    return this.#deliver(tab, reply, askedAt)
  }

  async #travel(tab: Tab, isLost = false) {
    const { random, scheduler, hasFaults } = this.world
    if (hasFaults) await scheduler.sleep(random.below(random.pick([20, 100, MAX_ANSWER_MS])))
    // Answers that arrive together are saved together, which keeps a seed cheap.
    else
      await (this.#nextArrival ??= scheduler.sleep(5).then(() => (this.#nextArrival = undefined)))
    if (isLost || tab.isDead || !this.isOnline) throw offline()
  }

  #deliver(tab: Tab, { body, ...reply }: Reply, askedAt: number, wait = 0, mayBeLost = false) {
    const arrivedAt = this.model.now() + wait
    this.model.told.answers.push({ ...reply, tab, askedAt, arrivedAt, mayBeLost })
    return body && JSON.parse(JSON.stringify(body))
  }
}
