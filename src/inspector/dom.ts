type Child = Node | string | false | undefined

/** Makes an element. Strings become text nodes, so cached data is never parsed as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children.filter((child) => child !== false && child !== undefined))
  return made
}

/** `id` names the button across renders, so that it keeps the keyboard focus. */
export function button(
  id: string,
  label: string,
  onclick: () => void,
  className: string = '',
): HTMLButtonElement {
  return element('button', { type: 'button', name: id, className, onclick }, label)
}

export function note(text: string): HTMLElement {
  return element('span', { className: 'htc-note' }, text)
}

export function mark(text: string): HTMLElement {
  return element('span', { className: 'htc-mark' }, text)
}

/**
 * Styles the inspector in `root`, and returns the function that undoes it. A constructed sheet is
 * allowed under `style-src 'self'`. Only where there is none, before Safari 16.4, is it an element.
 */
export function addStyle(root: Element): () => void {
  const top = root.getRootNode() as Partial<DocumentOrShadowRoot>
  const holder = top.adoptedStyleSheets ? (top as DocumentOrShadowRoot) : root.ownerDocument
  const Sheet = root.ownerDocument.defaultView?.CSSStyleSheet
  if (!holder.adoptedStyleSheets || !Sheet) {
    root.prepend(element('style', {}, STYLE))
    return () => {}
  }
  const sheet = new Sheet()
  sheet.replaceSync(STYLE)
  holder.adoptedStyleSheets = [...holder.adoptedStyleSheets, sheet]
  return () =>
    (holder.adoptedStyleSheets = holder.adoptedStyleSheets.filter((each) => each !== sheet))
}

const STYLE = `
.htc { font: 13px/1.5 ui-monospace, Menlo, Consolas, monospace }
.htc p, .htc nav { display: flex; flex-wrap: wrap; gap: 4px 8px; align-items: center; margin: 8px 0 }
.htc ul { list-style: none; margin: 0; padding: 0 }
.htc li { display: flex; flex-wrap: wrap; gap: 2px 10px; align-items: baseline; padding: 6px 0; border-top: 1px solid #8884 }
.htc button { font: inherit; color: inherit; background: none; border: 1px solid #8888; border-radius: 4px; padding: 2px 8px; cursor: pointer }
.htc button:disabled { opacity: .4; cursor: default }
.htc .htc-link { border: 0; padding: 0; text-decoration: underline; text-align: left; overflow-wrap: anywhere }
.htc-value { flex: 1 1 4em; overflow-wrap: anywhere }
.htc p .htc-value { flex-basis: 100% }
.htc li > button:last-child { margin-left: auto }
.htc-note { opacity: .75 }
.htc-mark { padding: 0 6px; border-radius: 4px; background: #fde68a; color: #533f04 }
`
