// Runs a simulation over many seeds, and tells each kind of failure by its shortest story.

export interface Outcome {
  seed: number
  story: string[]
  /** How many writes had to survive, and did. */
  checkedWrites: number
  failure?: Error & { reason?: string }
}

/** Plays one seed, without the steps in `skipped`. */
export type Simulate = (seed: number, variation?: { skipped?: number[] }) => Promise<Outcome>

export const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1)
export const SEEDS = Number(process.env.SEEDS ?? 100)

/** Groups the seeds that fail by their reason. */
export async function runSeeds(simulate: Simulate, first: number, count: number) {
  const failures = new Map<string, Outcome[]>()
  let checkedWrites = 0
  for (let seed = first; seed < first + count; seed++) {
    const outcome = await simulate(seed)
    checkedWrites += outcome.checkedWrites
    const reason = outcome.failure?.reason ?? outcome.failure?.message
    if (reason) failures.set(reason, [...(failures.get(reason) ?? []), outcome])
  }
  return { failures, checkedWrites }
}

/** Runs the seeds that the environment asks for. Resolves how many writes were checked. */
export async function passSeeds(simulate: Simulate, maxSteps: number) {
  const { failures, checkedWrites } = await runSeeds(simulate, FIRST_SEED, SEEDS)
  const reports = []
  for (const outcomes of failures.values()) {
    const [shortest] = [...outcomes].sort((one, other) => one.story.length - other.story.length)
    const { seed, story, failure } = await shorten(simulate, shortest, maxSteps)
    const seeds = outcomes.slice(0, 10).map((each) => each.seed)
    reports.push(
      `Seed ${seed}: ${failure.reason ? failure.message : failure.stack}`,
      `${outcomes.length} failed in this way, first ${seeds.join(', ')}`,
      ...story.map((line) => `  ${line}`),
    )
  }
  if (reports.length > 0) throw new Error(reports.join('\n'))
  return checkedWrites
}

/** Leaves out every step of a failed run without which it fails for the same reason. */
export async function shorten(simulate: Simulate, outcome: Outcome, maxSteps: number) {
  let skipped: number[] = []
  for (const length of [20, 5, 1, 1]) {
    for (let start = maxSteps - length; start >= 0; start -= length) {
      const more = [...new Set([...skipped, ...Array.from({ length }, (_, at) => start + at)])]
      if (more.length === skipped.length) continue
      const attempt = await simulate(outcome.seed, { skipped: more })
      if (!attempt.failure || attempt.failure.reason !== outcome.failure.reason) continue
      outcome = attempt
      skipped = more
    }
  }
  return outcome
}
