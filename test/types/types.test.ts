import { join } from 'node:path'
import { typeErrors } from '../support/type-check'

test('values are inferred from literal paths, and wrong ones do not compile', () => {
  expect(typeErrors({}, [join(__dirname, 'expectations.ts')])).toEqual([])
}, 120_000)
