import type { Engine } from '../engine.js'
import { isHidden } from '../path/hidden.js'
import { PARTIAL } from '../tree/node.js'
import { isExpired } from '../tree/stamp.js'

const ENTITY_PATH = /^[^./[\]\\]+\/[^./[\]\\]+$/

/**
 * A short cut for the commonest read: a fresh entity by a text path, with the cache's own options.
 * It gives `undefined` wherever the walk has anything to decide. Unlike the walk, it is quick before
 * the engine has optimised it, which is when an app renders its first page.
 */
export function quickRead(engine: Engine, path: unknown): unknown {
  const { tree, config, layer, joiner } = engine
  if (typeof path !== 'string' || !ENTITY_PATH.test(path)) return undefined
  const isPlainRead = config.populate === true && !config.returnClones && !config.callBackend
  const slash = path.indexOf('/')
  const step = { key: path.slice(0, slash), id: path.slice(slash + 1) }
  if (!isPlainRead || isHidden(step.key) || !engine.isReadable(step)) return undefined

  const base = tree.collection(step.key)
  const list = layer ? layer.over(step.key, base) : base
  const node = list?.element(step, config.idAttr)
  const stamp = node?.stamp ?? list?.stamp
  if (!node?.isDoc || !stamp || node.flags & PARTIAL || isExpired(stamp, config.now()))
    return undefined
  return tree.isRef(node) || joiner?.isAutomatic(step.key) ? undefined : node.value
}
