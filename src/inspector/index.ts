import type { CoreCache } from '../core/index.js'
import { addStyle, element } from './dom.js'
import { Panel } from './panel.js'

const TICK_MS = 1000
const WRITE_DELAY_MS = 50

/** Shows a cache's contents, expiries and save status in `container`. Returns the unmount function. */
export function mountInspector<Schema>(cache: CoreCache<Schema>, container: Element): () => void {
  const content = element('div', {})
  const root = element('section', { className: 'htc', ariaLabel: 'Cache inspector' }, content)
  const panel = new Panel(cache as CoreCache, render)
  let timer: ReturnType<typeof setTimeout> | undefined
  let isDue = false
  let isMounted = true

  function render(): void {
    if (!isMounted) return
    clearTimeout(timer)
    isDue = false
    timer = setTimeout(render, TICK_MS)
    const focused = content.querySelector<HTMLButtonElement>('button:focus')
    update(content, panel.render())
    if (!focused || focused.isConnected) return
    const buttons = [...content.querySelectorAll<HTMLButtonElement>('button:enabled')]
    const crumbs = buttons.filter(({ name }) => name.startsWith('crumb'))
    ;(buttons.find(({ name }) => name === focused.name) ?? crumbs.at(-1))?.focus()
  }

  function renderSoon(): void {
    if (isDue || !isMounted) return
    isDue = true
    clearTimeout(timer)
    timer = setTimeout(render, WRITE_DELAY_MS)
  }

  const subscription = cache.subscribe('', renderSoon)
  const stopStatus = cache.onStatus(renderSoon)
  void cache.ready.then(renderSoon)
  container.append(root)
  const removeStyle = addStyle(root)
  render()

  return () => {
    isMounted = false
    clearTimeout(timer)
    cache.unsubscribe(subscription)
    stopStatus()
    removeStyle()
    root.remove()
  }
}

/** Replaces only what differs, so that a countdown does not swallow a click or a text selection. */
function update(parent: Node, children: Node[]): void {
  children.forEach((child, at) => {
    const old: ChildNode | undefined = parent.childNodes[at]
    const isContainer = old?.nodeName === child.nodeName && /^(UL|LI|P|NAV)$/.test(child.nodeName)
    if (!old) parent.appendChild(child)
    else if (isContainer) update(old, [...child.childNodes])
    else if (old.isEqualNode(child)) (old as HTMLElement).onclick = (child as HTMLElement).onclick
    else parent.replaceChild(child, old)
  })
  while (parent.childNodes.length > children.length) parent.lastChild?.remove()
}
