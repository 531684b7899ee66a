import type { CoreCache } from '../core/index.js'
import { engines } from '../engine/extension.js'
import type { Outbox, QueuedWrite } from '../outbox/index.js'
import { isPlain } from '../values/kinds.js'
import { button, element, mark, note } from './dom.js'
import { pathText } from './rows.js'
import { filesText, previewText } from './text.js'

const MAX_ROWS = 50

/** A heading and a row for each failed and pending write, if the cache has any. */
export function writeRows(cache: CoreCache, refresh: () => void): HTMLElement[] {
  const outbox = engines.get(cache)?.layer?.owner as Outbox | undefined
  const { pending = [], failed = [], isPaused } = outbox?.state ?? {}
  if (!outbox || pending.length + failed.length === 0) return []

  const action = (label: string, { key }: QueuedWrite, act: (key: string) => void): HTMLElement =>
    Object.assign(
      button(`${label} ${key}`, label, () => {
        act(key)
        refresh()
      }),
      { disabled: cache.status.storage === 'closed' },
    )
  const row = (write: QueuedWrite, isFailed: boolean): HTMLElement =>
    element(
      'li',
      {},
      element('span', {}, `${opText(write)} ${pathText(cache.parsePath(write.path))}`),
      element('span', { className: 'htc-value' }, contentText(write)),
      isFailed ? mark('failed') : note('pending'),
      note(`${write.attempts} ${write.attempts === 1 ? 'attempt' : 'attempts'}`),
      write.error
        ? note(String(write.error.message ?? write.error.status ?? write.error))
        : undefined,
      isFailed && action('Retry', write, (key) => outbox.retry(key)),
      isFailed && action('Discard', write, (key) => outbox.discard(key)),
    )

  const heading = `Writes (${pending.length} pending, ${failed.length} failed)`
  return [
    element('p', {}, element('b', {}, heading), isPaused && mark('paused')),
    element(
      'ul',
      { ariaLabel: 'Writes' },
      ...failed.slice(0, MAX_ROWS).map((write) => row(write, true)),
      ...pending.slice(0, MAX_ROWS).map((write) => row(write, false)),
    ),
  ]
}

function opText({ op, method }: QueuedWrite): string {
  return method ? `${op} ${method}` : op
}

/** What a write sends, and the names of the fields that it only shows. */
function contentText({ value, show }: QueuedWrite): string {
  const shown = Object.keys(show ?? {})
  return [
    value !== undefined && previewText(value),
    (isPlain(value) || Array.isArray(value)) && filesText(value),
    shown.length > 0 && `shows ${shown.join(', ')}`,
  ]
    .filter(Boolean)
    .join('; ')
}
