/** @jest-environment ./test/model/fast-globals-environment.ts */
import { synced } from 'hot-tree-cache/sync'
import { passSeeds, runSeeds, SEEDS } from '../../support/simulation/runner'
import { MAX_STEPS } from './mix'
import type { SetRead } from './reads'
import { simulate } from './simulate'

test(`each set equals the backend, and each view a plain filter and sort (${SEEDS} seeds)`, async () => {
  expect(await passSeeds(simulate, MAX_STEPS)).toBeGreaterThan(SEEDS)
}, 3_600_000)

test.each([484, 2360])(
  'a set is complete after three listings that each saw edits (seed %i)',
  async (seed) => {
    expect((await simulate(seed)).failure).toBeUndefined()
  },
)

test('the model catches it when a set has no overlap for late commits', async () => {
  const vary = (set: SetRead) => {
    const { path, params, match, changes, isDeleted } = set.target
    return { ...set, target: synced(path, params, { match, changes, isDeleted, overlap: 0 }) }
  }
  const { failures } = await runSeeds((seed) => simulate(seed, { vary }), 1, 60)
  expect([...failures.keys()]).toContain('changeMissed')
})
