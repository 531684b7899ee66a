import type { CoreCache } from '../core/index.js'
import { engines } from '../engine/extension.js'
import { ownerOf } from '../path/hidden.js'
import { pageSteps, pageAt } from '../query/pages.js'
import { isExpired } from '../tree/stamp.js'
import { button, element, mark, note } from './dom.js'
import { listingText, timeLeftText } from './text.js'

const MAX_ROWS = 50

/** A heading and a row for each loaded query, the latest first. */
export function queryRows(cache: CoreCache, refresh: () => void): HTMLElement[] {
  const engine = engines.get(cache)
  if (!engine) return []
  const { tree, writer } = engine
  const queries = tree.names
    .filter((name) => ownerOf(name) !== name)
    .flatMap((name) =>
      [...(tree.collection(name)?.children() ?? [])].map(([key]) => [
        { key: name },
        { key: `${key}` },
      ]),
    )
    .filter((steps) => pageAt(engine, steps, 0))

  const rows = queries.slice(-MAX_ROWS).map((steps) => {
    let [pages, count] = [0, 0]
    for (let page; (page = pageAt(engine, steps, pages)); pages++) count += page.rows.length
    const stamp = tree.find(pageSteps(steps, 0))?.stamp
    const now = cache.config.now()
    const invalidate = button(
      `invalidate query ${steps[0].key} ${steps[1].key}`,
      'Invalidate',
      () => {
        writer.mark('invalidate', steps, cache.config, 'app')
        refresh()
      },
    )
    return element(
      'li',
      {},
      element('span', { className: 'htc-value' }, listingText(steps[1].key)),
      note(`${count} ${ownerOf(steps[0].key)} in ${pages} ${pages === 1 ? 'page' : 'pages'}`),
      !stamp || isExpired(stamp, now) ? mark('stale') : note(timeLeftText(stamp.expiry - now)),
      Object.assign(invalidate, { disabled: engine.isClosed }),
    )
  })
  if (rows.length === 0) return []
  return [
    element('p', {}, element('b', {}, `Queries (${queries.length})`)),
    element('ul', { ariaLabel: 'Queries' }, ...rows.reverse()),
  ]
}
