/** @jest-environment ./test/model/fast-globals-environment.ts */
import { passSeeds, runSeeds, SEEDS } from '../support/simulation/runner'
import { MAX_STEPS } from './mix'
import { simulate } from './simulate'

test(`every read in every tab agrees with the model (${SEEDS} seeds)`, async () => {
  expect(await passSeeds(simulate, MAX_STEPS)).toBeGreaterThan(SEEDS)
}, 3_600_000)

test("a page that only memory has is stale after another tab's write", async () => {
  expect((await simulate(5563)).failure).toBeUndefined()
})

test('the model catches it when a write is confirmed that never arrived', async () => {
  const outboxOptions = { classify: ({ status }) => (status ? undefined : 'confirm') }
  const { failures } = await runSeeds((seed) => simulate(seed, { outboxOptions }), 1, 40)
  expect([...failures.keys()]).toContain('writeLost')
})
