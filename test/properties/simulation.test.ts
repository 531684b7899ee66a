import { simulate } from '../support/simulation'

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1)
const SEEDS = Number(process.env.SEEDS ?? 100)

beforeEach(() => jest.useFakeTimers())
afterEach(() => jest.useRealTimers())

async function run(count, tamper?) {
  let checkedWrites = 0
  for (let seed = FIRST_SEED; seed < FIRST_SEED + count; seed++) {
    const result = await simulate(seed, tamper).catch((error) => {
      error.message = `Seed ${seed}: ${error.message}`
      throw error
    })
    checkedWrites += result.checkedWrites
  }
  return checkedWrites
}

test(`three tabs under faults lose nothing, double nothing and converge (${SEEDS} seeds)`, async () => {
  expect(await run(SEEDS)).toBeGreaterThan(SEEDS * 3)
}, 3_600_000)

test('the simulation catches it when batches are not de-duplicated', async () => {
  let batches = 0
  const underNewName = (record) => ({ ...record, writer: `${record.writer}-${batches++}` })
  await expect(run(20, underNewName)).rejects.toThrow('appliedTwice')
})
