import { shorten, simulate, type Outcome } from '../support/outbox-simulation'

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1)
const SEEDS = Number(process.env.SEEDS ?? 100)

/** Runs every seed, and groups those that fail by their reason. */
async function run(firstSeed, count, outboxOptions?) {
  const failures = new Map<string, Outcome[]>()
  let checkedWrites = 0
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const outcome = await simulate(seed, { outboxOptions })
    checkedWrites += outcome.checkedWrites
    const reason = outcome.failure?.reason ?? outcome.failure?.message
    if (reason) failures.set(reason, [...(failures.get(reason) ?? []), outcome])
  }
  return { failures, checkedWrites }
}

async function describeFailure(outcomes: Outcome[]) {
  const [shortest] = [...outcomes].sort((one, other) => one.story.length - other.story.length)
  const { seed, story, failure } = await shorten(shortest)
  return [
    `Seed ${seed}: ${failure.reason ? failure.message : failure.stack}`,
    `${outcomes.length} failed in this way, first ${outcomes.slice(0, 10).map(({ seed }) => seed)}`,
    ...story.map((line) => `  ${line}`),
  ].join('\n')
}

test(`three outboxes under faults keep every guarantee (${SEEDS} seeds)`, async () => {
  const { failures, checkedWrites } = await run(FIRST_SEED, SEEDS)
  const reports = []
  for (const group of failures.values()) reports.push(await describeFailure(group))
  if (reports.length > 0) throw new Error(reports.join('\n\n'))
  expect(checkedWrites).toBeGreaterThan(SEEDS * 3)
}, 3_600_000)

test.each([2600, 3871, 4317])(
  'an answer that races a confirmation does not undo it (seed %i)',
  async (seed) => {
    expect((await simulate(seed)).failure).toBeUndefined()
  },
)

test('the simulation catches it when a write is removed before it is confirmed', async () => {
  const classify = ({ status }) => (status ? undefined : 'confirm')
  const { failures } = await run(1, 30, { classify })
  expect([...failures.keys()]).toContain('lost')
}, 120_000)
