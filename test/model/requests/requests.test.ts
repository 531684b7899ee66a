/** @jest-environment ./test/model/fast-globals-environment.ts */
import { passSeeds, runSeeds, SEEDS } from '../../support/simulation/runner'
import type { Tamper } from './device'
import { MAX_STEPS } from './mix'
import { simulate } from './simulate'

test(`each call is shown meanwhile, and arrives once, whole and in order (${SEEDS} seeds)`, async () => {
  expect(await passSeeds(simulate, MAX_STEPS)).toBeGreaterThan(SEEDS)
}, 3_600_000)

test('the seeds reach merged writes, conflicts, actions, and files that outlast their tab', async () => {
  const reached = new Set<string>()
  for (let seed = 1; seed <= 60 && reached.size < 4; seed++) {
    const { counts } = await simulate(seed)
    for (const [name, count] of Object.entries(counts)) if (count > 0) reached.add(name)
  }
  expect([...reached].sort()).toEqual(['actions', 'conflicts', 'filesAfterKill', 'merged'])
})

const withValue = (write, fields) => ({ ...write, value: { ...write.value, ...fields } })
const FAULTS: Record<string, Tamper> = {
  bytesDiffer(write) {
    const { photo } = write.value
    return photo ? withValue(write, { photo: new File([], photo.name, photo) }) : write
  },
  fieldsDiffer: (write) => withValue(write, { text: undefined }),
  conflictWithOneself: (write) => withValue(write, { version: 1 }),
  overwrittenUnseen: (write, backend) =>
    withValue(write, { version: backend.find(write.path[0].issues)?.version }),
}

test.each(Object.keys(FAULTS))('the model catches %s in a request', async (reason) => {
  const reasons = []
  for (let seed = 1; seed <= 60 && !reasons.includes(reason); seed++) {
    const { failures } = await runSeeds(() => simulate(seed, { tamper: FAULTS[reason] }), seed, 1)
    reasons.push(...failures.keys())
  }
  expect(reasons).toContain(reason)
})
