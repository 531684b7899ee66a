import { readdirSync } from 'node:fs'
import { resolve } from 'node:path'
import { typeErrors } from '../support/type-check'

test('the tracker example compiles', () => {
  const folder = 'examples/tracker/app'
  const files = readdirSync(folder).map((name) => resolve(folder, name))
  expect(files).toContain(resolve(folder, 'main.tsx'))
  expect(typeErrors({}, files)).toEqual([])
}, 120_000)
