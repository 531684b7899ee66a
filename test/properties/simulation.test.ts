import { shorten, simulate, type Outcome } from '../support/simulation'

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1)
const SEEDS = Number(process.env.SEEDS ?? 100)

/** Runs every seed, and keeps for each kind of failure its seeds and its shortest story. */
async function run(firstSeed, count, tamper?) {
  const failures = new Map<string, { seeds: number[]; shortest: Outcome }>()
  let checkedWrites = 0
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const outcome = await simulate(seed, { tamper })
    checkedWrites += outcome.checkedWrites
    if (!outcome.failure) continue
    const reason = outcome.failure.reason ?? outcome.failure.message
    const group = failures.get(reason) ?? { seeds: [], shortest: outcome }
    group.seeds.push(seed)
    if (outcome.story.length < group.shortest.story.length) group.shortest = outcome
    failures.set(reason, group)
  }
  return { failures, checkedWrites }
}

async function describeFailure({ seeds, shortest }) {
  const { seed, story, failure } = await shorten(shortest)
  return [
    `Seed ${seed}: ${failure.reason ? failure.message : failure.stack}`,
    `${seeds.length} failed in this way, first ${seeds.slice(0, 10).join(', ')}`,
    ...story.map((line) => `  ${line}`),
  ].join('\n')
}

test(`three tabs under faults keep every guarantee (${SEEDS} seeds)`, async () => {
  const { failures, checkedWrites } = await run(FIRST_SEED, SEEDS)
  const reports = []
  for (const group of failures.values()) reports.push(await describeFailure(group))
  if (reports.length > 0) throw new Error(reports.join('\n\n'))
  expect(checkedWrites).toBeGreaterThan(SEEDS * 3)
}, 3_600_000)

test('the simulation catches it when batches are not de-duplicated', async () => {
  let batches = 0
  const underNewName = (record) => ({ ...record, writer: `${record.writer}-${batches++}` })
  const { failures } = await run(1, 20, underNewName)
  expect([...failures.keys()]).toContain('appliedTwice')
})
