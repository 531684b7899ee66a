// Apart from the code that uses them, so that the public types do not import those of `idb`.
export interface TransactionOptions {
  /** How long a transaction may make no progress before it is given up, in ms. @default 10000 */
  stallTimeout?: number
  /** `'strict'` makes a commit wait for the disk, so that it survives a power cut. @default 'relaxed' */
  durability?: 'relaxed' | 'strict'
}
