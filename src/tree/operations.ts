// The kinds of Change, and their traits. docs/storage-format.md says what each one does.

export interface OperationTraits {
  /**
   * - `'write'` carries a value, and creates the containers on its way.
   * - `'removal'` takes a value out.
   * - `'expiry'` changes only how long values last.
   * - `'edit'` changes a value that is there already.
   * - `'note'` changes only what is noted of a collection, and none of its values.
   */
  readonly kind: 'write' | 'removal' | 'expiry' | 'edit' | 'note'
  /** It leaves all other places as they are, and their order too. */
  readonly isContained: boolean
  /** It can add to a paged list without the list's earlier pages. */
  readonly needsOnlyLastPage: boolean
  /** A running fetch does it again on top of its answer. */
  readonly isRepeated: boolean
  /** Listeners in other tabs hear of it. */
  readonly isHeard: boolean
}

function traits(
  kind: OperationTraits['kind'],
  ...flags: Exclude<keyof OperationTraits, 'kind'>[]
): OperationTraits {
  return {
    kind,
    isContained: flags.includes('isContained'),
    needsOnlyLastPage: flags.includes('needsOnlyLastPage'),
    isRepeated: flags.includes('isRepeated'),
    isHeard: flags.includes('isHeard'),
  }
}

export const OPERATIONS = {
  set: traits('write', 'isContained', 'needsOnlyLastPage', 'isRepeated', 'isHeard'),
  merge: traits('write', 'isContained', 'isRepeated', 'isHeard'),
  append: traits('write', 'isContained', 'needsOnlyLastPage', 'isRepeated', 'isHeard'),
  extend: traits('write', 'needsOnlyLastPage', 'isRepeated', 'isHeard'),
  summary: traits('write', 'isRepeated', 'isHeard'),
  order: traits('write'),
  amend: traits('write'),
  prepend: traits('write'),
  delete: traits('removal', 'isRepeated', 'isHeard'),
  remove: traits('removal', 'isRepeated', 'isHeard'),
  gone: traits('removal', 'isRepeated', 'isHeard'),
  evict: traits('removal'),
  invalidate: traits('expiry', 'isRepeated'),
  expire: traits('expiry', 'isRepeated'),
  renew: traits('expiry'),
  attest: traits('expiry'),
  sweep: traits('edit'),
  swap: traits('edit'),
  unlist: traits('edit'),
  rename: traits('edit', 'isRepeated'),
  sync: traits('note'),
  track: traits('note'),
  receive: traits('note'),
} satisfies Record<string, OperationTraits>

export type Operation = keyof typeof OPERATIONS
