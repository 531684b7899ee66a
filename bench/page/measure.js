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

export function check(isRight, what) {
  if (!isRight) throw new Error(`Wrong result: ${what}`)
}
