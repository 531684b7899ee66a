/** @jest-environment jsdom */
import { EXAMPLES, runExample } from '../support/doc-examples'

test.each(EXAMPLES.filter(({ needsDom, file }) => needsDom && !file))('$name runs', (example) =>
  runExample(example, jest.requireActual),
)
