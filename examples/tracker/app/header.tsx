import { useCached, useOutbox } from 'hot-tree-cache/react'
import { useRef, type ReactNode } from 'react'
import { cache, outbox } from './data'
import { changes } from './labels'

export function Header({ isLoggedIn }: { isLoggedIn: boolean }): ReactNode {
  return (
    <header>
      <div className="row">
        <span className="grow">
          <a className="brand" href="#/">
            <img src="icon.svg" alt="" width={24} height={24} /> Tracker
          </a>
        </span>
        <BackendSwitch />
        {isLoggedIn && <LogOut />}
      </div>
    </header>
  )
}

function BackendSwitch(): ReactNode {
  const { data: isCut } = useCached(cache, 'settings.isBackendCut')

  function toggle(): void {
    cache.put('settings.isBackendCut', !isCut)
    if (!isCut) return
    // The browser was never offline, so no `online` event will prompt these.
    outbox.resume()
    cache.invalidate()
  }

  return (
    <label className="switch">
      <input type="checkbox" role="switch" checked={!isCut} onChange={toggle} /> Backend
    </label>
  )
}

function LogOut(): ReactNode {
  const { pending, failed } = useOutbox(outbox)
  const unsent = pending.length + failed.length
  const warning = useRef<HTMLDialogElement>(null)

  return (
    <>
      <button onClick={() => (unsent ? warning.current?.showModal() : cache.clear())}>
        Log out
      </button>
      <dialog ref={warning} className="card" aria-labelledby="warning">
        <form method="dialog" className="stack">
          <h2 id="warning">{changes(unsent)} not sent</h2>
          <p>Logging out deletes everything on this device, including what is not sent yet.</p>
          <div className="row">
            <button className="primary">Stay logged in</button>
            <button className="danger" onClick={() => cache.clear()}>
              Discard and log out
            </button>
          </div>
        </form>
      </dialog>
    </>
  )
}
