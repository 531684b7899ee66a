import { query } from 'hot-tree-cache'
import { useCached } from 'hot-tree-cache/react'
import type { ReactNode } from 'react'
import { cache } from './data'

export function LogIn(): ReactNode {
  const { data, error } = useCached(cache, query('users'))
  return (
    <section className="card stack">
      <h1>Log in</h1>
      <p className="quiet">
        Choose a team. Then switch the backend off, make some changes, reload, and switch it on
        again.
      </p>
      <div className="row">
        {data?.items.map(({ id, name }) => (
          <button key={id} onClick={() => cache.put('settings.userId', id)}>
            {name}
          </button>
        ))}
        {!data && (error ? 'Logging in needs the backend.' : 'Loading…')}
      </div>
    </section>
  )
}
