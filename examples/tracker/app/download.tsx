import { query } from 'hot-tree-cache'
import { useCached } from 'hot-tree-cache/react'
import type { ReactNode } from 'react'
import { allIssues, cache } from './data'

/** Is on every screen, so it keeps the issues in step. It shows only while some are missing. */
export function Download(): ReactNode {
  const { data, error } = useCached(cache, allIssues, { refreshInterval: 30_000 })
  if (!data || data.isComplete) return null
  return <Progress count={data.total} isStopped={!!error} />
}

function Progress({ count, isStopped }: { count: number; isStopped: boolean }): ReactNode {
  // A set counts the rows on the device. A query's `total` is the backend's count.
  const total = useCached(cache, query('issues', { _limit: 1 })).data?.total
  return (
    <label className="download">
      {isStopped ? 'The download stopped at' : 'Downloading:'} {count} of {total ?? '…'} issues
      <progress value={total && count} max={total} />
    </label>
  )
}
