// The jobs on views and synced sets. Each checks every result against a plain filter and sort.
import { view } from 'hot-tree-cache'
import { check, heapBytes, longestTask, median, sleep, timed } from './measure.js'
import { deltaOf, isOpen, makeTasks, makeUsers, textOf, WINDOW, windowOf, WORDS } from './tasks.js'
import { ALL_TASKS, matcherOf, openCache, VIEW_CONTENDERS, viewOf } from './view-contenders.js'

const BATCHES = 21
const TASKS_PER_BATCH = 5
/** A slow contender gets through fewer batches or words, so that a run ends. */
const BUDGET_MS = 1500
const DELTAS = 21
const PATIENCE_MS = 20_000

function checkRows(rows, expected, what) {
  const isSame = (row, at) => textOf(row) === textOf(expected[at])
  check(rows.length === expected.length && rows.every(isSame), what)
}

/** A listener, and a way to time an action until the listener has the rows that should follow. */
function stopwatch() {
  let onRows
  async function timeUntil(expected, action) {
    let timer
    const shown = new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error('The right rows never came')), PATIENCE_MS)
      // A contender may show other rows on its way. The full check follows, off the clock.
      onRows = (rows) =>
        rows.length === expected.length &&
        rows[0]?.title === expected[0]?.title &&
        rows.at(-1)?.id === expected.at(-1)?.id &&
        resolve([performance.now(), rows])
    })
    const start = performance.now()
    const result = action()
    const [end, rows] = await shown
    clearTimeout(timer)
    checkRows(rows, expected, 'the rows of a live read')
    return [end - start, result]
  }
  return { listener: (rows) => onRows(rows), timeUntil }
}

/** The median, over batches, of the mean time of an edit. `batch` gives the times of its edits. */
async function medianOfBatches(batch) {
  const means = []
  const start = performance.now()
  do {
    const times = await batch(means.length)
    means.push(times.reduce((sum, time) => sum + time) / times.length)
  } while (means.length < BATCHES && performance.now() - start < BUDGET_MS)
  return median(means)
}

const settled = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result)
    request.onerror = request.onabort = () => reject(request.error)
  })

/** The length as JSON of all that `job` gives to IndexedDB. */
async function bytesSavedBy(job) {
  const values = []
  const { prototype } = IDBObjectStore
  const { put, add } = prototype
  const noting = (method) =>
    function (...args) {
      values.push(args[0])
      return method.apply(this, args)
    }
  Object.assign(prototype, { put: noting(put), add: noting(add) })
  const result = await job()
  Object.assign(prototype, { put, add })
  return [values.reduce((sum, value) => sum + JSON.stringify(value).length, 0), result]
}

const JOBS = {
  /** A live window of the open tasks: its first result, then edits, then pending writes. */
  async window({ name, size, populate, ...settings }) {
    const tasks = makeTasks(size)
    const users = makeUsers()
    const asShown = (task) => (populate ? { ...task, assignee: users[task.assignee] } : task)
    // Found without a sort of all rows, which would warm up plain code for its turn.
    const urgent = windowOf(tasks, (task) => task.due < 10 * WINDOW && task.status === 'open').map(
      asShown,
    )
    const others = tasks.filter((task) => task.due >= 10 * WINDOW && task.id % (size / 1000) === 0)
    const contender = await VIEW_CONTENDERS[name](tasks, settings)
    const { listener, timeUntil } = stopwatch()

    const heapBefore = heapBytes()
    const [index] = contender.index ? await timed(contender.index) : []
    await sleep(100)
    const [first, stop] = await timeUntil(urgent, () => contender.watch({ populate }, listener))
    const viewHeap = heapBytes() - heapBefore

    /** Each task in turn enters the window, changes in it, and leaves it. */
    async function batch(number, write) {
      const [times, results] = [[], []]
      for (let task of others.slice(number * TASKS_PER_BATCH, (number + 1) * TASKS_PER_BATCH)) {
        for (const fields of [
          { status: 'open', due: -1 },
          { title: 'edited' },
          { status: 'done' },
        ]) {
          task = { ...task, ...fields }
          const expected = isOpen(task) ? [asShown(task), ...urgent.slice(0, -1)] : urgent
          const [time, result] = await timeUntil(expected, () => write(task, fields))
          times.push(time)
          results.push(result)
          // As a user's would, each edit has a task of its own, and finds the database at rest.
          await contender.rest?.()
          await sleep(0)
        }
      }
      return [times, results]
    }
    const edit = await medianOfBatches(async (number) => (await batch(number, contender.edit))[0])
    const pending =
      contender.queue &&
      (await medianOfBatches(async (number) => {
        const [times, undos] = await batch(BATCHES + number, ({ id }, fields) =>
          contender.queue(id, fields),
        )
        for (const undo of undos.reverse()) await undo()
        return times
      }))
    await stop()
    await contender.close?.()
    return { index, first, viewHeap, edit, pending }
  },

  /** Words are typed letter by letter. Each letter ends a live read and begins another. */
  async search({ name, size, byFunction, ...settings }) {
    const tasks = makeTasks(size)
    const contender = await VIEW_CONTENDERS[name](tasks, settings)
    contender.index?.()
    const { listener, timeUntil } = stopwatch()
    const times = []
    heapBytes()
    const start = performance.now()
    for (const word of WORDS.slice(0, 8)) {
      if (performance.now() - start > BUDGET_MS) break
      for (let length = 1; length <= 5; length++) {
        const filter = { search: word.slice(0, length), byFunction }
        const expected = windowOf(tasks, matcherOf(filter))
        await sleep(0)
        const [time, stop] = await timeUntil(expected, () => contender.watch(filter, listener))
        times.push(time)
        await stop()
      }
    }
    await contender.close?.()
    return { letter: median(times), slowestLetter: Math.max(...times) }
  },

  /** The first download of a set under a live view, and then refreshes that bring a few rows. */
  async download({ size, ...settings }) {
    const heapBefore = heapBytes()
    let cache, onState
    const until = (isReached) =>
      new Promise((resolve, reject) => {
        onState = ({ data, error, isFetching }) =>
          error
            ? reject(error)
            : data?.isComplete && !isFetching && isReached(data) && resolve(data)
      })
    const [downloadTask, [download, shown]] = await longestTask(() =>
      timed(async () => {
        cache = openCache(settings)
        const whole = until(() => true)
        cache.watch(viewOf(ALL_TASKS), (state) => onState(state))
        const data = await whole
        await cache.flush()
        return data
      }),
    )
    await cache.compact()
    const heap = heapBytes() - heapBefore
    const tasks = makeTasks(size)
    checkRows(shown.items, windowOf(tasks, isOpen), 'the view of a download')

    const expected = [...tasks]
    const [times, bytes] = [[], []]
    for (let round = 0; round < DELTAS; round++) {
      await fetch(`${settings.backend}change?round=${round}`, { method: 'POST' })
      const changed = deltaOf(tasks, round)
      for (const task of changed) expected[task.id] = task
      const [saved, [time]] = await bytesSavedBy(() =>
        timed(async () => {
          const refreshed = until(({ items }) => items[0].title === changed[0].title)
          cache.invalidate(ALL_TASKS)
          await refreshed
          await cache.flush()
        }),
      )
      times.push(time)
      bytes.push(saved)
    }
    await cache.close()

    const reopened = openCache(settings)
    const [restart, { items }] = await timed(() => reopened.get(viewOf(ALL_TASKS)))
    checkRows(items, windowOf(expected, isOpen), 'the view after a restart')
    checkRows((await reopened.get(view('tasks', { sort: 'id' }))).items, expected, 'the saved rows')
    await reopened.close()
    return {
      download,
      downloadTask,
      heap,
      restart,
      delta: median(times),
      deltaBytes: median(bytes),
    }
  },

  /** The same pages into plain IndexedDB. The next page is fetched while the last is being saved. */
  async floor({ size, database, backend, byRow }) {
    let db
    const [downloadTask, [download]] = await longestTask(() =>
      timed(async () => {
        const opening = indexedDB.open(database)
        opening.onupgradeneeded = () => opening.result.createObjectStore('tasks')
        db = await settled(opening)
        const commits = []
        for (let next = { cursor: 0 }; next;) {
          const page = await (await fetch(`${backend}tasks?cursor=${next.cursor}`)).json()
          const transaction = db.transaction('tasks', 'readwrite')
          const store = transaction.objectStore('tasks')
          if (byRow) for (const task of page.items) store.put(task, task.id)
          else store.put(page.items, next.cursor)
          commits.push(settled(transaction))
          ;({ next } = page)
        }
        await Promise.all(commits)
      }),
    )
    const saved = await settled(db.transaction('tasks').objectStore('tasks').getAll())
    checkRows(saved.flat(), makeTasks(size), 'the saved rows')
    db.close()
    return { download, downloadTask }
  },

  drop: ({ database }) => settled(indexedDB.deleteDatabase(database)),
}

Object.assign(globalThis, { JOBS, NAMES: Object.keys(VIEW_CONTENDERS) })
