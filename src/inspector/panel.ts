import type { CoreCache, Step } from '../core/index.js'
import { Survey } from '../values/survey.js'
import { button, element, mark, note } from './dom.js'
import { queryRows } from './queries.js'
import { countRows, pathText, refSteps, rowsOf, valueAt, type Row } from './rows.js'
import { setRows } from './sets.js'
import { bytesText, previewText, timeLeftText } from './text.js'
import { unloadedRows } from './unloaded.js'
import { writeRows } from './writes.js'

const ROWS_PER_PAGE = 50

/** What the inspector shows: one value of the cache, a page of its children at a time. */
export class Panel {
  readonly #cache: CoreCache
  readonly #refresh: () => void
  /** Cached values never change, so each is measured once. */
  readonly #sizes = new WeakMap<object, number>()
  #steps: Step[] = []
  #page = 0

  constructor(cache: CoreCache, refresh: () => void) {
    this.#cache = cache
    this.#refresh = refresh
  }

  render(): HTMLElement[] {
    const value = valueAt(this.#cache, this.#steps)
    const total = countRows(value)
    const lastPage = Math.max(0, Math.ceil(total / ROWS_PER_PAGE) - 1)
    const start = (this.#page = Math.min(this.#page, lastPage)) * ROWS_PER_PAGE
    const end = Math.min(total, start + ROWS_PER_PAGE)
    const rows = rowsOf(value, this.#steps, this.#cache.config.idAttr, start, end)
    const turn = (label: string, page: number): HTMLElement =>
      Object.assign(
        button(label, label, () => this.#show(this.#steps, page)),
        { disabled: page < 0 || page > lastPage },
      )

    return [
      this.#statusLine(),
      this.#breadcrumbs(),
      total > 0
        ? element('ul', {}, ...rows.map((row) => this.#row(row)))
        : element('p', {}, value === undefined ? 'Not cached' : previewText(value)),
      element(
        'p',
        {},
        ...(lastPage > 0
          ? [
              turn('Previous', this.#page - 1),
              `${start + 1}–${end} of ${total}`,
              turn('Next', this.#page + 1),
            ]
          : []),
      ),
      ...(this.#steps.length === 0 ? this.#overview() : []),
    ]
  }

  #overview(): HTMLElement[] {
    return [unloadedRows, writeRows, setRows, queryRows].flatMap((rows) =>
      rows(this.#cache, this.#refresh),
    )
  }

  #statusLine(): HTMLElement {
    const cache = this.#cache
    const { storage, pending, bytes, error } = cache.status
    return element(
      'p',
      {},
      element(
        'span',
        { className: 'htc-value' },
        `${storage}, ${pending > 0 ? `${pending} unsaved` : 'nothing pending'}, ${bytesText(bytes)}`,
      ),
      this.#action('invalidate', 'Invalidate all', () => cache.invalidate()),
      this.#action('clear', 'Clear', () => cache.emptyCache()),
      error && element('span', { className: 'htc-mark' }, `${error.code}: ${error.message}`),
    )
  }

  #breadcrumbs(): HTMLElement {
    const places = this.#steps.flatMap((step, at) => {
      const above = this.#steps.slice(0, at)
      const list = [...above, { key: step.key }]
      return step.id === undefined && step.index === undefined ? [list] : [list, [...above, step]]
    })
    return element(
      'nav',
      { ariaLabel: 'Path' },
      this.#link('crumb', 'cache', []),
      ...places.flatMap((place) => ['›', this.#link('crumb', pathText(place.slice(-1)), place)]),
    )
  }

  #row({ label, value, steps }: Row): HTMLElement {
    const cache = this.#cache
    const path = steps && cache.getSubPath(steps)
    const freshness = path && cache.inspect(path)
    const target = refSteps(cache, value)
    const isOpenable = steps && !target && countRows(value) > 0

    return element(
      'li',
      {},
      isOpenable ? this.#link('open', label, steps) : element('span', {}, label),
      element(
        'span',
        { className: 'htc-value' },
        target ? this.#link(`ref ${label}`, `→ ${pathText(target)}`, target) : previewText(value),
      ),
      note(bytesText(this.#size(value))),
      freshness?.isPartial && mark('partial'),
      freshness &&
        (freshness.isExpired
          ? mark('stale')
          : note(timeLeftText(freshness.expiry - cache.config.now()))),
      path && this.#action(`invalidate ${label}`, 'Invalidate', () => cache.invalidate(path)),
    )
  }

  #size(value: unknown): number {
    const isObject = typeof value === 'object' && value !== null
    const bytes = (isObject ? this.#sizes.get(value) : undefined) ?? new Survey().add(value).bytes
    if (isObject) this.#sizes.set(value, bytes)
    return bytes
  }

  #link(kind: string, label: string, steps: Step[]): HTMLElement {
    return button(`${kind} ${pathText(steps)}`, label, () => this.#show(steps, 0), 'htc-link')
  }

  #action(id: string, label: string, act: () => void): HTMLElement {
    const made = button(id, label, () => {
      act()
      this.#refresh()
    })
    made.disabled = this.#cache.status.storage === 'closed'
    return made
  }

  #show(steps: Step[], page: number): void {
    this.#steps = steps
    this.#page = page
    this.#refresh()
  }
}
