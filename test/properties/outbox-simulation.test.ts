import { simulate } from '../support/outbox-simulation'
import { MAX_STEPS } from '../support/outbox-simulation/mix'
import { passSeeds, runSeeds, SEEDS } from '../support/simulation/runner'

test(`three outboxes under faults keep every guarantee (${SEEDS} seeds)`, async () => {
  expect(await passSeeds(simulate, MAX_STEPS)).toBeGreaterThan(SEEDS * 3)
}, 3_600_000)

test('the simulation catches it when a write is removed before it is confirmed', async () => {
  const outboxOptions = { classify: ({ status }) => (status ? undefined : 'confirm') }
  const { failures } = await runSeeds((seed) => simulate(seed, { outboxOptions }), 1, 30)
  expect([...failures.keys()]).toContain('lost')
}, 120_000)
