import type { Id, Path } from 'hot-tree-cache'
import { useOutbox } from 'hot-tree-cache/react'
import type { ReactNode } from 'react'
import { outbox, type User } from './data'

export const changes = (count: number): string => `${count} ${count === 1 ? 'change' : 'changes'}`

export const numberOf = (id: Id): string => (typeof id === 'number' ? `#${id}` : 'New')

/** A populated user is still an id while it loads, and `null` if it is gone. */
export const nameOf = (user: User | number | null): string =>
  typeof user === 'number' ? '…' : (user?.name ?? 'a deleted team')

export function UnsentMark({ path }: { path: Path }): ReactNode {
  useOutbox(outbox)
  return outbox.isPending(path) && <span className="badge unsent">Not sent yet</span>
}
