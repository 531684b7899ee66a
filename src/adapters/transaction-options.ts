// Kept apart from the connection, so that no public declaration leads to idb's. Those are an ES
// module, which a CommonJS project with `module: node16` cannot import.

export interface TransactionOptions {
  /** How long a transaction may make no progress before it is given up, in ms. @default 10000 */
  stallTimeout?: number
  /** `'strict'` makes a commit wait for the disk, so that it survives a power cut. @default 'relaxed' */
  durability?: 'relaxed' | 'strict'
}
