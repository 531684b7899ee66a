import type { CoreCache } from '../core/index.js'
import { engines } from '../engine/extension.js'
import { isHidden } from '../path/hidden.js'
import { button, element, note } from './dom.js'

/** Offers to load what a lazy cache has left on disk, with its sets and queries. Looking alone loads nothing. */
export function unloadedRows(cache: CoreCache, refresh: () => void): HTMLElement[] {
  const engine = engines.get(cache)
  const names = engine?.persistence?.unloaded ?? []
  const count = names.filter((name) => !isHidden(name)).length
  if (!engine || engine.isClosed || count === 0) return []
  const load = (): void => void Promise.all(names.map((key) => engine.load({ key }))).then(refresh)
  return [element('p', {}, note(`Collections not loaded: ${count}`), button('load', 'Load', load))]
}
