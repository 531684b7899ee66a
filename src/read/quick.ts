import type { Engine } from '../engine/engine.js'
import { entityStep } from '../path/parse.js'
import { PARTIAL } from '../tree/node.js'
import { isExpired } from '../tree/stamp.js'
import { isDoc } from '../values/kinds.js'

/**
 * A short cut for the commonest read: a fresh entity by a text path, with the cache's own options.
 * It gives `undefined` wherever the walk has anything to decide. Unlike the walk, it is quick before
 * the engine has optimised it, which is when an app renders its first page.
 */
export function quickRead(engine: Engine, path: unknown): unknown {
  const step = entityStep(path)
  const { tree, config, layer, joiner } = engine
  const isPlainRead = config.populate === true && !config.returnClones && !config.callBackend
  if (!step || !isPlainRead || !engine.isReadable(step)) return undefined

  const base = tree.collection(step.key)
  const list = layer ? layer.over(step.key, base) : base
  const node = list?.element(step, config.idAttr)
  const stamp = node?.stamp ?? list?.stamp
  if (!node || !stamp || node.flags & PARTIAL || isExpired(stamp, config.now())) return undefined
  const { value } = node
  if (!isDoc(value)) return undefined
  // Anything like a ref is left to the walk: `tree.isRef` would add a quarter to this read.
  const mayBeRef = value[config.referencedPathAttr] ?? value.$ref ?? value._bsontype
  return mayBeRef !== undefined || joiner?.isAutomatic(step.key) ? undefined : value
}
