// What the user writes, through the outbox or into the app's own data.
import type { App, Page } from './app'
import { type Entity, FIELDS } from './entity'
import { HEARING_MS } from './mix'
import { childQuery, entityRead, issueQuery, type Read } from './reads'
import type { Wish } from './wishes'

export function editsOf(app: App) {
  const { world, mix, model, network } = app
  const { random } = world
  const { wishes } = model

  const edit = (weight: number | false, act: (page: Page) => unknown) => ({
    weight: weight || 0,
    async run(page: Page) {
      await app.turnTo(page)
      await act(page)
      page.saving = page.cache
        .flush()
        .catch((error) => page.tab.isDead || world.violations.push(error))
    },
  })

  function isAtHand(entity?: Entity): boolean {
    if (!entity) return true
    const isGivenUp = entity.create?.state === 'discarded'
    const isRemoved = wishes
      .on(entity, 'remove')
      .some((wish) => !entity.id || !wishes.isStuck(wish))
    return !isGivenUp && !isRemoved && isAtHand(entity.parent)
  }

  /** Edits gather on few entities, and on new ones, since that is where they meet. */
  function pick(collection: string) {
    const all = model.all(collection).filter(isAtHand)
    const created = all.filter(({ create }) => create)
    if (created.length > 0 && random.chance(0.6)) return random.pick(created.slice(-2))
    return random.pick(random.chance(0.6) ? all.slice(0, 1) : all)
  }

  function queue(page: Page, intent: Omit<Wish, 'tag' | 'state' | 'isInvalid'>, path, doc?, into?) {
    const wish = wishes.add({ ...intent, isInvalid: mix.refusals && random.chance(0.25) })
    const { op, tag, entity } = wish
    const options = { meta: { tag } }
    const details = [path, doc, wish.into?.length && { into: wish.into }].filter(Boolean)
    world.tell(`${page.tab.name} ${tag}: ${op} ${entity.name} ${JSON.stringify(details)}`)
    if (op === 'update') page.outbox.update(path, doc, options)
    else if (op !== 'create') page.outbox.remove(path, options)
    else {
      entity.create = wish
      entity.firstId = page.outbox.create(path, doc, { ...options, into }).id
    }
  }

  function create(page: Page, entity: Entity, path, lists: Read[], extra = {}) {
    const fields = model.values(['title', 'status'])
    const id =
      mix.ownIds && random.chance(0.6)
        ? `own-${entity.name.split(' ')[1]}-${'f'.repeat(24)}`
        : undefined
    const doc = { ...(id && { id }), name: entity.name, ...extra, ...fields }
    const into = lists.filter(() => random.chance(0.7))
    const via = mix.nested ? entity.parent : undefined
    const intent = {
      op: 'create' as const,
      entity,
      fields,
      via,
      into: into.map(({ name }) => name),
    }
    queue(
      page,
      intent,
      path,
      doc,
      into.map(({ target }) => target),
    )
  }

  function createIssue(page: Page) {
    const lists = [issueQuery('all'), issueQuery('open'), issueQuery('paged')]
    create(page, model.add('issues'), 'issues', lists)
  }

  function createComment(page: Page) {
    const issue = pick('issues')
    if (!issue) return
    const issueId = app.idOf(page, issue)
    const path = mix.nested ? [{ issues: issueId }, 'comments'] : 'comments'
    const lists = [childQuery('comments', issue, issueId, mix.nested)]
    create(page, model.add('comments', issue), path, lists, { issueId })
  }

  const change = (op: 'update' | 'remove') => (page: Page) => {
    const entity = pick(random.chance(mix.nested ? 0.4 : 0.75) ? 'issues' : 'comments')
    if (!entity) return
    const isNested = mix.nested && !!entity.parent && !(mix.bothPaths && random.chance(0.5))
    const { target } = entityRead(entity, (each) => app.idOf(page, each), isNested)
    const names = op === 'update' ? [random.pick(FIELDS), random.pick(['title', 'body'])] : []
    const fields = model.values([...new Set(names)], random.chance(0.5))
    const via = isNested ? entity.parent : undefined
    queue(page, { op, entity, fields, via }, target, op === 'update' ? { ...fields } : undefined)
  }

  function unlink(page: Page, entity: Entity, id: unknown) {
    const via = random.pick(model.all('issues').slice(0, 2).filter(isAtHand))
    if (!via) return
    const path = [{ issues: via.id }, { [entity.collection]: id }]
    queue(page, { op: 'unlink', entity, fields: {}, via }, path)
  }

  function takeOffLabel(page: Page) {
    const label = random.pick(model.all('labels'))
    unlink(page, label, label.id)
  }

  /** The backend has drafts of its own under each issue, which share a name with the `local` ones. */
  function removeNamesake(page: Page) {
    unlink(page, model.add('drafts'), 'first')
  }

  function putDraft(page: Page) {
    const issue = pick('issues')
    if (!issue || !app.hasLastingId(page, issue)) return
    const id = app.idOf(page, issue)
    const key = random.pick([issue, 'first', 'second'])
    const { text } = model.values(['text'])
    const path = [{ drafts: key === issue ? id : (key as string) }]
    model.drafts.set(key, { key, issue, text })
    world.tell(`${page.tab.name} puts ${JSON.stringify([path, { issue: id, text }])}`)
    page.cache.put(path, { issue: id, text })
  }

  function putOnNew({ tab, cache, outbox }: Page) {
    const isNewIssue = ({ op, path, id }) =>
      op === 'create' && path[0] === 'issues' && /^tmp-/.test(id)
    const write = random.pick(outbox.state.pending.filter(isNewIssue))
    // Without a cached list, the put would make one that holds nothing else.
    if (!write || !cache.getCacheData().issues) return
    wishes.of(write).entity.wasPut = true
    world.tell(`${tab.name} puts issues/${write.id}.isExpanded`)
    cache.put([{ issues: write.id }, 'isExpanded'], true)
  }

  function retry({ tab, outbox }: Page) {
    const write = random.pick(outbox.state.failed)
    if (!write) return
    const wish = wishes.of(write)
    const isCorrected = write.op !== 'remove' && !wish.appliedKey && random.chance(0.4)
    if (isCorrected) wish.fields = model.values(Object.keys(wish.fields))
    Object.assign(wish, { state: 'queued', isInvalid: false, retriedAt: model.now() })
    world.tell(`${tab.name} retries ${wish.tag} ${isCorrected ? JSON.stringify(wish.fields) : ''}`)
    outbox.retry(write.key, isCorrected ? { ...write.value, ...wish.fields } : undefined)
  }

  async function discard({ tab, outbox }: Page) {
    // A request cannot be called back, so the user gives up a pending write only while none is out.
    if (!network.isOnline) await world.scheduler.advance(HEARING_MS)
    const { pending, failed } = outbox.state
    const write = random.pick([...failed, ...(network.isOnline ? [] : pending)])
    const wish = write && wishes.of(write)
    // Nothing could tell the device which entity such a create has made.
    if (!wish || (wish.op === 'create' && wish.appliedKey)) return
    await app.turnTo(app.pages.find((page) => page.tab === tab))
    wish.state = 'discarded'
    world.tell(`${tab.name} discards ${wish.tag}`)
    outbox.discard(write.key)
  }

  return [
    edit(7, createIssue),
    edit(6, createComment),
    edit(14, change('update')),
    edit(3, change('remove')),
    edit(mix.labels && 4, takeOffLabel),
    edit(mix.drafts && 6, putDraft),
    edit(mix.drafts && mix.nested && 1, removeNamesake),
    edit(mix.putsOnNew && 4, putOnNew),
    edit(mix.refusals && 9, retry),
    edit(mix.discards && 4, discard),
  ]
}
