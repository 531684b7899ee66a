// A `match` and a `sort`, ready to run. It imports no compiler, which CoreCache would have to pay for.
import { CacheError } from '../base/errors.js'
import type { MatchQuery, Order as SortSpec } from '../types/populate-spec.js'
import type { Untyped } from '../types/schema.js'
import { isDoc, isPlain } from '../values/kinds.js'

/** A MongoDB query, or a function that says whether a row belongs. */
export type Match<Row = Untyped> = MatchQuery | ((row: Row) => unknown)
/** Fields as in `'-due title'`, or a function that compares two rows. */
export type Sort<Row = Untyped> = SortSpec | readonly string[] | ((one: Row, other: Row) => number)

export interface Criteria<Row = Untyped> {
  readonly match?: Match<Row>
  readonly sort?: Sort<Row>
}

export type Mistake = (message: string, cause?: unknown) => CacheError
export type Test = (row: unknown) => boolean

export interface Filter {
  readonly test: Test
  /** The fields that it reads, each as the keys that lead to it. Of a function they are not known. */
  readonly fields?: readonly (readonly string[])[]
}

export interface Order extends Pick<Filter, 'fields'> {
  /** @param isNew The row is a pending create, which the backend has yet to fill in. */
  keyOf(row: unknown, isNew?: boolean): unknown
  compare(oneKey: unknown, otherKey: unknown): number
}

export interface Compilers {
  compileMatch(match: unknown, mistake: Mistake): Filter
  compileSort(sort: unknown, mistake: Mistake): Order
}

export function invalidOption(path: string): Mistake {
  return (message, cause) => new CacheError('INVALID_OPTION', message, path, cause)
}

/** Throws for what is of no type that `match` or `sort` takes. */
export function checkCriteria({ match, sort }: Criteria, mistake: Mistake): void {
  if (match != null && typeof match !== 'function' && !isPlain(match))
    throw mistake('"match" must be a query object or a function')
  if (sort != null && !['string', 'object', 'function'].includes(typeof sort))
    throw mistake('"sort" must be text, an array, an object or a function')
}

export class Selection {
  readonly test: Test | undefined
  readonly order: Order | undefined
  readonly #filter: Filter | undefined

  /** @param compilers Without them, only functions are taken. */
  constructor({ match, sort }: Criteria, compilers: Compilers | undefined, mistake: Mistake) {
    const compilersFor = (name: string): Compilers => {
      if (compilers) return compilers
      throw mistake(`With CoreCache, "${name}" must be a function`)
    }
    let filter: Filter | undefined
    if (typeof match === 'function') filter = filterBy(match, mistake)
    else if (match != null) filter = compilersFor('match').compileMatch(match, mistake)
    if (typeof sort === 'function') this.order = orderBy(sort, mistake)
    else if (sort) this.order = compilersFor('sort').compileSort(sort, mistake)
    this.test = filter?.test
    this.#filter = filter
  }

  /** Whether a short row is without a field that decides where it belongs. */
  lacksFieldOf(row: unknown): boolean {
    const { test, order } = this
    if (lacksField(row, this.#filter?.fields, test)) return true
    const sortBy = (seen: unknown): unknown => order?.compare(order.keyOf(seen), order.keyOf(seen))
    return !!order && (!test || test(row)) && lacksField(row, order.fields, sortBy)
  }

  /** Whether a row belongs that did not. A short one that does not tell, does not. */
  admits(row: unknown, isShort: boolean): boolean {
    const { test } = this
    return !test || (test(row) && !(isShort && lacksField(row, this.#filter?.fields, test)))
  }

  /** Whether a row that belonged still does. A short one that does not tell, does. */
  keeps(row: unknown, isShort: boolean): boolean {
    const { test } = this
    return !test || test(row) || (isShort && lacksField(row, this.#filter?.fields, test))
  }
}

/** @param read What a function asks about shows only when it runs. */
function lacksField(
  row: unknown,
  fields: Filter['fields'],
  read?: (row: unknown) => unknown,
): boolean {
  if (!isDoc(row)) return false
  if (fields) return fields.some((keys) => endsEarly(row, keys))
  let isLacking = false
  const get = (_: object, field: string | symbol): unknown => {
    isLacking ||= typeof field === 'string' && !(field in row)
    return row[field as string]
  }
  read?.(new Proxy({ ...row }, { get }))
  return isLacking
}

/** Whether an object on the way along some keys lacks the next. */
function endsEarly(value: unknown, keys: readonly string[]): boolean {
  const [key, ...rest] = keys
  if (key === undefined) return false
  if (Array.isArray(value))
    return value.some((each) => isDoc(each) && !/^\d+$/.test(key) && endsEarly(each, keys))
  return isDoc(value) && (!(key in value) || endsEarly(value[key], rest))
}

function filterBy(match: (row: unknown) => unknown, mistake: Mistake): Filter {
  return {
    test(row: unknown): boolean {
      const result = match(row)
      if (typeof result === 'object' && result && 'then' in result)
        throw mistake('"match" must answer at once, not with a promise')
      return !!result
    },
  }
}

function orderBy(sort: (one: unknown, other: unknown) => number, mistake: Mistake): Order {
  if (sort.length === 1)
    throw mistake('A "sort" function compares two rows, as in (a, b) => a.n - b.n')
  return {
    keyOf: (row) => row,
    compare(one: unknown, other: unknown): number {
      const order = sort(one, other)
      if (typeof order === 'boolean') throw mistake('A "sort" function must return a number')
      return order || 0
    },
  }
}
