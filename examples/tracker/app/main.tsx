import { useCached, useOutbox } from 'hot-tree-cache/react'
import { useEffect, useSyncExternalStore, type ReactNode } from 'react'
import { createRoot } from 'react-dom/client'
import { cache, outbox } from './data'
import { Download } from './download'
import { Header } from './header'
import { NewIssue } from './issue-form'
import { IssueList } from './issue-list'
import { IssuePage } from './issue-page'
import { LogIn } from './log-in'
import { OutboxPanel } from './outbox-panel'

/** Background Sync, which only Chromium has. */
type Registration = ServiceWorkerRegistration & { sync?: { register(tag: string): Promise<void> } }

function onHashChange(listener: () => void): () => void {
  addEventListener('hashchange', listener)
  return () => removeEventListener('hashchange', listener)
}

function Route({ userId }: { userId: number }): ReactNode {
  const hash = useSyncExternalStore(onHashChange, () => location.hash)
  const id = /^#\/issues\/([\w-]+)$/.exec(hash)?.[1]
  if (id) return <IssuePage key={id} id={id} userId={userId} />
  return hash === '#/new' ? <NewIssue userId={userId} /> : <IssueList userId={userId} />
}

function App(): ReactNode {
  const { data: userId, isFetching } = useCached(cache, 'settings.userId')
  const hasPending = useOutbox(outbox).pending.length > 0

  // Asking at each change of the outbox would loop, since a failed attempt is such a change.
  useEffect(() => {
    if (!hasPending) return
    navigator.serviceWorker?.ready
      .then((registration: Registration) => registration.sync?.register('outbox'))
      .catch(() => console.info('Background Sync is off, so only open tabs send'))
  }, [hasPending])

  return (
    <>
      <Header isLoggedIn={!!userId} />
      <main className="stack">
        {userId && <Download />}
        <OutboxPanel />
        {userId ? <Route userId={userId} /> : !isFetching && <LogIn />}
      </main>
    </>
  )
}

createRoot(document.getElementById('root')!).render(<App />)
navigator.serviceWorker?.register('service-worker.js')
