/** Makes an element. Strings become text, never markup. */
export function h(tag, attributes, ...children) {
  const element = /^(svg|path)$/.test(tag)
    ? document.createElementNS('http://www.w3.org/2000/svg', tag)
    : document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  element.append(...children.flat().filter(Boolean))
  return element
}

export const link = (...parts) => `#/${parts.map(encodeURIComponent).join('/')}`

export function tiles(items, describe) {
  return h(
    'ul',
    { class: 'tiles' },
    items.map(describe).map(([href, ...content]) => h('li', {}, h('a', { href }, content))),
  )
}
