// The commonest conditions of a `match`, for a field that holds text, a number or a boolean.
import { isPlain, tagOf, type Doc } from '../values/kinds.js'
import { isDate, timeOfText } from '../values/time.js'

type Scalar = string | number | boolean
type ScalarTest = (value: Scalar) => boolean

const COMPARISONS: Record<string, (found: Scalar, bound: Scalar) => boolean> = {
  $gt: (found, bound) => found > bound,
  $gte: (found, bound) => found >= bound,
  $lt: (found, bound) => found < bound,
  $lte: (found, bound) => found <= bound,
}

export function isScalar(value: unknown): value is Scalar {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean'
}

/** `undefined` for a condition that it does not know. */
export function compileScalarTest(condition: unknown): ScalarTest | undefined {
  if (!isPlain(condition)) return equalTo(condition)
  const names = Object.keys(condition).filter((name) => name !== '$options')
  const tests = names.flatMap((name) => operator(name, condition) ?? [])
  if (tests.length === 0 || tests.length < names.length) return undefined
  return tests.length === 1 ? tests[0] : (value) => tests.every((test) => test(value))
}

function operator(name: string, condition: Doc): ScalarTest | undefined {
  const operand = condition[name]
  if (Object.hasOwn(COMPARISONS, name)) return comparedWith(operand, COMPARISONS[name])
  switch (name) {
    case '$eq':
      return equalTo(operand)
    case '$ne':
      return not(equalTo(operand))
    case '$in':
      return oneOf(operand)
    case '$nin':
      return not(oneOf(operand))
    case '$regex':
      return equalTo(new RegExp(operand as string, condition.$options as string | undefined))
    default:
      return undefined
  }
}

function equalTo(wanted: unknown): ScalarTest | undefined {
  if (isScalar(wanted) || wanted === null) return (value) => value === wanted
  if (tagOf(wanted) !== 'RegExp') return undefined
  return (value) => typeof value === 'string' && value.search(wanted as RegExp) >= 0
}

function oneOf(wanted: unknown): ScalarTest | undefined {
  const isSimple = (each: unknown): boolean => each === null || (isScalar(each) && each === each)
  if (!Array.isArray(wanted) || !wanted.every(isSimple)) return undefined
  const values = new Set<unknown>(wanted)
  return (value) => values.has(value)
}

function comparedWith(
  bound: unknown,
  holds: (found: Scalar, bound: Scalar) => boolean,
): ScalarTest | undefined {
  if (isScalar(bound)) return (value) => typeof value === typeof bound && holds(value, bound)
  if (!isDate(bound)) return undefined
  const time = Number(bound)
  return (value) => {
    const found = typeof value === 'string' ? Math.floor(timeOfText(value) ?? NaN) : value
    return typeof found === 'number' && holds(found, time)
  }
}

function not(test: ScalarTest | undefined): ScalarTest | undefined {
  return test && ((value) => !test(value))
}
