// What the user does.
import { query } from 'hot-tree-cache'
import type { App } from './app'
import { COLLECTIONS } from './backend'
import type { Page } from './page'

export const ALL_ISSUES = query('issues', { all: true })

export const action = (weight: number | false, run: (page: Page) => unknown) => ({
  weight: weight || 0,
  run,
})

export function actionsOf(app: App) {
  const { world, mix, ledger, backend } = app
  const { random } = world
  const newWish = (op, entity?) => ledger.add(op, entity, mix.refusals && random.chance(0.15))

  /** An entity that the page shows. Its id may be a temporary one. */
  function pickRow({ cache, outbox }: Page, name: string) {
    const created = outbox.state.pending
      .filter(({ op, path }) => op === 'create' && path[0] === name)
      .map(({ id, value }) => ({ ...value, id }))
    const cached = cache.getCacheData()[name] ?? []
    return random.pick<any>(created.length > 0 && random.chance(0.5) ? created : cached)
  }

  function create(page: Page, name: string, fields = {}, into = []) {
    const wish = newWish('create')
    const { tag } = wish
    wish.isListed = into.includes(ALL_ISSUES)
    const doc = { ...fields, born: tag, ...(random.chance(0.3) && { id: `own-${tag}` }) }
    world.tell(`${page.tab.name} creates ${tag} in ${name}: ${JSON.stringify(doc)}`)
    app.follow(page, wish, page.outbox.create(name, doc, { into, meta: { tag } }))
  }

  function comment(page: Page) {
    const issue = pickRow(page, 'issues')
    if (!issue?.born) return
    const fields = { issueId: issue.id, parent: issue.born }
    create(page, 'comments', fields, [query('comments', { issueId: issue.id })])
  }

  const change = (op: 'update' | 'remove') => (page: Page) => {
    const name = random.chance(0.8) ? 'issues' : 'comments'
    const row = pickRow(page, name)
    if (!row?.born) return
    const wish = newWish(op, row.born)
    const { tag } = wish
    const [path, options] = [{ [name]: row.id }, { meta: { tag } }]
    world.tell(`${page.tab.name} ${op}s ${name}/${row.id} (${row.born}) as ${tag}`)
    const handle =
      op === 'remove'
        ? page.outbox.remove(path, options)
        : page.outbox.update(path, { title: tag, [tag]: true }, options)
    app.follow(page, wish, handle)
  }

  function refetch(page: Page) {
    const { cache, tab } = page
    const { id = 1 } = pickRow(page, 'issues') ?? {}
    const comments = query('comments', { issueId: id })
    const target = random.pick<any>([{ issues: id }, ALL_ISSUES, comments, ...COLLECTIONS])
    // An answer that equals the cached data is not saved, and so could undo nothing.
    for (const issue of backend.data.issues) if (random.chance(0.5)) issue.views = ledger.next()
    const what = `get ${target.key ?? JSON.stringify(target)}`
    world.tell(`${tab.name} ${what}`)
    void tab.track(what, cache.get(target, { callBackend: cache.FORCE_BACKEND_CALL }), () => {})
  }

  function retry(page: Page) {
    const write = random.pick(page.outbox.state.failed)
    if (!write) return
    const before = page.outbox.state.failed
    const wish = ledger.wishes.get(write.meta.tag)
    world.tell(`${page.tab.name} retries ${wish.tag}`)
    wish.isRefused = false
    app.follow(page, wish, page.outbox.retry(write.key))
    for (const { key, meta } of before) {
      if (key === write.key || page.outbox.state.failed.some((each) => each.key === key)) continue
      ledger.wishes.get(meta.tag).turns.push({ tab: page.tab, madeAt: ledger.next() })
    }
  }

  function discard({ outbox, tab }: Page) {
    const write = random.pick([...outbox.state.failed, ...outbox.state.pending])
    if (!write) return
    world.tell(`${tab.name} discards ${write.meta.tag}`)
    ledger.wishes.get(write.meta.tag).isDiscarded = true
    outbox.discard(write.key)
  }

  return [
    action(8, (page) => create(page, 'issues', {}, random.chance(0.7) ? [ALL_ISSUES] : [])),
    action(5, comment),
    action(14, change('update')),
    action(3, change('remove')),
    action(12, refetch),
    action(5, retry),
    action(mix.discards && 4, discard),
    action(1, ({ tab, outbox }) => void tab.track('drain', outbox.drain())),
    action(1, ({ outbox }) => outbox.resume()),
  ]
}
