// What the cache needs from a page, a worker or Node. Globals are touched only when called.

export type Timer = ReturnType<typeof setTimeout>
export type PageEvent = 'hide' | 'show' | 'online'

/** The longest delay that `setTimeout` does not treat as zero. */
const MAX_DELAY_MS = 2 ** 31 - 1

export function startTimer(callback: () => void, delayMs: number): Timer {
  return setTimeout(callback, Math.min(delayMs, MAX_DELAY_MS))
}

export function sleep(delayMs: number): Promise<void> {
  return new Promise((resolve) => startTimer(resolve, delayMs))
}

/** Keeps a timer or a channel from holding a Node process open. */
export function unref<Handle>(handle: Handle): Handle {
  ;(handle as { unref?: () => void }).unref?.()
  return handle
}

/** Runs after the current synchronous work. Fake timers replace `queueMicrotask`, but not this. */
export function soon(callback: () => void): void {
  void Promise.resolve().then(callback)
}

/** Makes a function that asks for `job` to run soon. Calls made before a run starts share that run. */
export function coalesced(job: () => void | Promise<void>): () => void {
  let last: Promise<void> = Promise.resolve()
  let isDue = false
  return () => {
    if (isDue) return
    isDue = true
    last = last.then(() => {
      isDue = false
      return job()
    })
  }
}

export function isPageHidden(): boolean {
  return (globalThis.document as Document | undefined)?.visibilityState === 'hidden'
}

const DOCUMENT_EVENTS = ['visibilitychange', 'freeze', 'resume']

/** Listens to events of the window, or for three of them the document. Returns the unsubscribe function. */
export function listenTo(types: readonly string[], listener: (type: string) => void): () => void {
  const handler = ({ type }: Event): void => listener(type)
  const targetOf = (type: string): Partial<EventTarget> | undefined =>
    DOCUMENT_EVENTS.includes(type) ? globalThis.document : globalThis
  for (const type of types) targetOf(type)?.addEventListener?.(type, handler)
  return () => types.forEach((type) => targetOf(type)?.removeEventListener?.(type, handler))
}

/** Tells when the page is hidden, shown or back online. Returns the unsubscribe function. */
export function onPageEvent(listener: (event: PageEvent) => void): () => void {
  return listenTo(['pagehide', 'pageshow', 'online', 'visibilitychange'], (type) => {
    const isHiding = type === 'pagehide' || (type === 'visibilitychange' && isPageHidden())
    listener(type === 'online' ? type : isHiding ? 'hide' : 'show')
  })
}
