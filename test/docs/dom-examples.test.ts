/** @jest-environment jsdom */
import { EXAMPLES, runExample } from '../support/doc-examples'

test.each(EXAMPLES.filter(({ needsDom }) => needsDom))('$name runs', (example) =>
  runExample(example, jest.requireActual),
)
