export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

export async function timed(job) {
  const start = performance.now()
  const result = await job()
  return [performance.now() - start, result]
}

/** The median time of `job`, which gets the number of its round. */
export async function medianTime(rounds, job) {
  const times = []
  for (let round = 0; round < rounds; round++) times.push((await timed(() => job(round)))[0])
  return median(times)
}

/** The longest task that starts during `job`, or 0 if none takes more than 50 ms. */
export async function longestTask(job) {
  const tasks = []
  const observer = new PerformanceObserver((list) => tasks.push(...list.getEntries()))
  if (PerformanceObserver.supportedEntryTypes.includes('longtask'))
    observer.observe({ type: 'longtask' })
  await sleep(0)
  const start = performance.now()
  const result = await job()
  await sleep(20)
  observer.disconnect()
  return [
    Math.max(0, ...tasks.filter((task) => task.startTime > start + 1).map((task) => task.duration)),
    result,
  ]
}

export function heapBytes() {
  globalThis.gc?.()
  return performance.memory?.usedJSHeapSize
}

export function check(isRight, what) {
  if (!isRight) throw new Error(`Wrong result: ${what}`)
}
