// Compares each tab's outbox, and the backend, with what the user has asked for.
import { expectNone, expectSame, Violation } from '../support/simulation/violation'
import type { App } from './app'
import { FIELDS, momentOf } from './entity'
import type { Model } from './model'
import type { Wish } from './wishes'

const tagsOf = (wishes: Wish[]) => wishes.map(({ tag }) => tag).sort()

export function checkOutboxes({ model, pages, network }: App) {
  const { wishes } = model
  const queues = pages.map(({ outbox: { state } }) =>
    [state.pending, state.failed].map((writes) => writes.map((write) => wishes.of(write))),
  )
  const [[pending, failed]] = queues
  for (const [at, queue] of queues.entries()) {
    expectSame('queuesDiffer', pages[at].tab.name, queue.map(tagsOf), queues[0].map(tagsOf))
  }
  if (network.isOnline) expectNone('stillPending', tagsOf(pending))

  const expectNo = (reason: string, isWrong: (wish: Wish) => boolean) => {
    const checked = wishes.all.filter((wish) => !wishes.mayBeCancelled(wish))
    expectNone(reason, tagsOf(checked.filter(isWrong)))
  }
  const isQueued = (wish: Wish) => pending.includes(wish) || failed.includes(wish)
  const isOpen = ({ state }: Wish) => state === 'queued' || state === 'refused'
  expectNo('discardedButQueued', (wish) => wish.state === 'discarded' && isQueued(wish))
  expectNo('failedNeedlessly', (wish) => failed.includes(wish) && !wishes.isStuck(wish))
  expectNo('writeLost', (wish) => isOpen(wish) && !isQueued(wish) && !wishes.isOvertaken(wish))
}

/** The backend has the user's newest value of each field. Returns how many writes it has applied. */
export function checkBackend({ wishes, entities }: Model) {
  for (const entity of entities) {
    for (const field of FIELDS) {
      const own = entity.history[field].filter((value) => wishes.thatSet(field, value))
      if (own.some((value) => momentOf(value) > momentOf(own.at(-1)))) {
        throw new Violation('olderValueWins', [entity.name, own])
      }
    }
  }
  const applied = wishes.all.filter(({ appliedKey }) => appliedKey)
  for (const wish of applied) {
    for (const [field, value] of Object.entries(wish.fields)) {
      if (wish.entity.history[field].includes(value)) continue
      if (wishes.newerThan(wish, field).length === 0) throw new Violation('fieldLost', value)
    }
  }
  return applied.length
}
