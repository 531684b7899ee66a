import { simulate } from '../support/simulation'
import { MAX_STEPS } from '../support/simulation/mix'
import { passSeeds, runSeeds, SEEDS } from '../support/simulation/runner'

test(`three tabs under faults keep every guarantee (${SEEDS} seeds)`, async () => {
  expect(await passSeeds(simulate, MAX_STEPS)).toBeGreaterThan(SEEDS * 3)
}, 3_600_000)

test('the simulation catches it when batches are not de-duplicated', async () => {
  let batches = 0
  const tamper = (record) => ({ ...record, writer: `${record.writer}-${batches++}` })
  const { failures } = await runSeeds((seed) => simulate(seed, { tamper }), 1, 20)
  expect([...failures.keys()]).toContain('appliedTwice')
})
