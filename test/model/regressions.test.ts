/** @jest-environment ./test/model/fast-globals-environment.ts */
// Races that depend on an order of events which only the simulation can repeat.
import { simulate } from './simulate'

test.each([
  ['a live list is put in order after its swept row came back last', 983],
  ['a live list outlasts a sweep that its answer has crossed', 2222],
  ['a read of a query does not return an entity that was evicted between its pages', 3856],
])('%s', async (_what, seed) => {
  expect((await simulate(seed)).failure).toBeUndefined()
})
