// What must hold once all has been sent.
import { expectNone, expectSame } from '../../support/simulation/violation'
import type { Device, Page } from './device'
import { marksIn, type Wish } from './wish'

/** Longer than a dead tab's claim on a write, or on the saving of its files. */
const QUIET_MS = 6000
const MAX_WAITS = 10

const expectNoWish = (reason: string, { wishes }: Device, isWrong: (wish: Wish) => boolean) =>
  expectNone(
    reason,
    wishes.filter(isWrong).map(({ mark }) => mark),
  )

export function throwViolations({ world }: Device) {
  if (world.violations.length > 0) throw world.violations[0]
}

export async function settle(device: Device) {
  const pending = () => device.pages.flatMap(({ outbox }) => outbox.state.pending)
  for (let waits = 0; waits === 0 || (pending().length > 0 && waits < MAX_WAITS); waits++)
    await device.world.scheduler.advance(QUIET_MS)
  await device.world.scheduler.advance(QUIET_MS)
  throwViolations(device)
  expectNone('neverSent', pending())
}

export function checkOutcomes(device: Device) {
  expectNoWish('writeLost', device, (wish) => !wish.isApplied && !wish.isRefused && !wish.isUnsaved)
  expectNoWish('sentHangs', device, ({ tab, sent }) => !tab.isDead && !sent)
  expectNoWish('sentIsWrong', device, ({ tab, sent, isApplied, op, name }) => {
    if (tab.isDead) return false
    if (!isApplied) return ![409, 422].includes(sent.error?.status)
    const hasNoBody = op === 'action' && device.mix.emptyAnswers
    return !!sent.error || sent.answer?.name !== (hasNoBody ? undefined : name)
  })
  for (const { outbox } of device.pages) {
    const failed = outbox.state.failed.flatMap(({ value }) => marksIn(value))
    const isMisfiled = ({ mark, isRefused, isUnsaved, isApplied }: Wish) =>
      (!isUnsaved || isRefused || isApplied) && failed.includes(mark) !== !!isRefused
    expectNoWish('failedIsWrong', device, isMisfiled)
  }
}

function refresh({ world }: Device, { cache }: Page) {
  return world.scheduler.finish(
    'get',
    cache.get('issues', { callBackend: cache.FORCE_BACKEND_CALL }),
  )
}

/** The user looks at the row as it is now, and sends a refused update again or gives it up. */
export async function resolveFailed(device: Device) {
  const { world, wishes, backend } = device
  const page = world.random.pick(device.pages)
  for (const { key, op, id, value, error } of page.outbox.state.failed) {
    const isRetried = op === 'update' && error.status && world.random.chance(0.6)
    world.tell(`${page.tab.name} ${isRetried ? 'retries' : 'discards'} ${marksIn(value)}`)
    if (!isRetried) {
      page.outbox.discard(key)
      continue
    }
    await refresh(device, page)
    const retried = { isRetried, isFromForm: false, seenEdits: backend.find(id).theirEdits }
    for (const wish of wishes) if (wish.mark in value) Object.assign(wish, retried)
    const fields = { ...value }
    delete fields.version
    const { sent } = page.outbox.retry(key, fields)
    await world.scheduler.finish('retry', sent).finally(() => throwViolations(device))
  }
  await settle(device)
  expectNoWish('retryLost', device, ({ isRetried, isApplied }) => isRetried && !isApplied)
}

export async function checkAtRest(device: Device) {
  expectNone('fileLeftOnDisk', await device.storedFiles())
  for (const page of device.pages) {
    expectNone('failedIsLeft', [...page.outbox.state.failed])
    await refresh(device, page)
    const rows = page.screen.rows.toSorted((one, other) => one.id - other.id)
    expectSame('screenDiffers', page.tab.name, rows, device.backend.rows)
  }
  throwViolations(device)
}
