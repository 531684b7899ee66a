// Where each value may be, and where it must be.
import type { App } from './app'
import { tagsIn, type Write } from './history'
import { expectNone, expectSame } from './violation'

const expectNoWrites = (reason: string, where: string, writes: Write[]) =>
  expectNone(
    reason,
    writes.map(({ tag }) => `${tag} ${where}`),
  )

export function checkMemories({ world, history }: App) {
  for (const tab of world.tabs) {
    const states = [...tab.watchers].map(({ state }) => state?.data)
    const writes = history.in(JSON.stringify([tab.cache.getCacheData(), states]))
    const cleared = writes.filter((write) => history.isCleared(write))
    expectNoWrites('clearedButInMemory', `in ${tab.name}`, cleared)
    const foreign = writes.filter((write) => write.kind === 'unsaved' && write.tab !== tab)
    expectNoWrites('unsavedButShared', `in ${tab.name}`, foreign)
  }
}

export function checkRecords(app: App) {
  const { world, history, mix } = app
  for (const { store, key, text, readError } of world.disk.records()) {
    const writes = history.in(text)
    const expectNot = (reason: string, isWrong: (write: Write) => boolean) =>
      expectNoWrites(reason, `in ${store} ${key}`, writes.filter(isWrong))
    expectNot('unsavedButOnDisk', (write) => write.kind === 'unsaved')
    // Nobody can tell that a record is void without reading it.
    if (readError) continue
    expectNot('clearedButOnDisk', (write) => history.isCleared(write))
    if (mix.upgrade !== 'drop') continue
    expectNot('oldVersionOnDisk', (write) => app.releaseOf(write.tab) !== app.latest)
  }
}

/** A tab may stop for other code's data or for its own `migrate`, and for nothing else. */
export function checkStops(app: App) {
  for (const tab of app.world.tabs) {
    const mayBeOutdated = app.releaseOf(tab) !== app.latest || app.mix.upgrade === 'idAttr alone'
    if (tab.isStopped && (mayBeOutdated || app.failedMigrations.has(tab))) continue
    const { storage, pending } = tab.cache.status
    expectSame('notSaving', tab.name, [storage, pending], ['persistent', 0])
  }
}

/** Checks what a fresh start has read, and returns how many writes had to be in it. */
export function checkWrites(app: App, data) {
  const { history, latest, mix } = app
  // What precedes a lost journal record in its collection is stale, so `deleteExpiredElems` may
  // take it. So may an eviction, once a migration has given the record up.
  const mayEvict = latest !== app.first && (mix.maxBytes || mix.fullDisk || mix.failingCalls)
  if (app.hasSwept || mayEvict) for (const write of app.staleWrites) write.isExcused = true
  const isIntact = (tag: string) => !history.writes.get(tag).isExcused
  const log: string[] = (data.log ?? []).filter(Boolean)
  const marks = data.marks ?? {}
  expectNone(
    'appliedTwice',
    log.filter((tag, at) => log.indexOf(tag) !== at),
  )
  expectSame('halfBatch', 'marks, log', Object.keys(marks).filter(isIntact), log.filter(isIntact))
  expectNone(
    'notMigrated',
    Object.keys(marks).filter((tag) => marks[tag] !== latest.version),
  )

  const isSaved = ({ isFlushed, tab }: Write) => isFlushed || (!tab.isDead && !tab.isStopped)
  const isDue = (write: Write) => app.mustLast(write) && isSaved(write)
  const found = new Set(tagsIn(JSON.stringify(data)))
  const due = history.all('kept').filter(isDue)
  const isMissing = ({ tag }: Write) => !found.has(tag)
  expectNoWrites('lost', 'is missing', due.filter(isMissing))

  const isUntold = (write: Write) =>
    write.isFlushed && write.order > (app.warnedUpTo.get(write.tab) ?? 0)
  // Once the stored string has gone, such writes fit, and overwrite each other.
  const skipped = typeof data.motto === 'string' ? history.all('misfit').filter(isDue) : []
  expectNoWrites('skippedButFlushResolved', 'is missing', skipped.filter(isUntold))

  const deleted = [...app.keys].filter(([, { deletion }]) => {
    return deletion && !app.lostText && isDue(history.writes.get(deletion))
  })
  expectNone(
    'deletedButBack',
    deleted.map(([key]) => key).filter((key) => key in data),
  )
  return due.length
}
