// What the cache needs from a page, a worker or Node. Globals are touched only when called.

export type Timer = ReturnType<typeof setTimeout>
export type PageEvent = 'hide' | 'show' | 'online'

/** The longest delay that `setTimeout` does not treat as zero. */
const MAX_DELAY_MS = 2 ** 31 - 1

export function startTimer(callback: () => void, delayMs: number): Timer {
  return setTimeout(callback, Math.min(delayMs, MAX_DELAY_MS))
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

/** Tells when the page is hidden, shown or back online. Returns the unsubscribe function. */
export function onPageEvent(listener: (event: PageEvent) => void): () => void {
  const page = globalThis.document as Document | undefined
  const sources: [Partial<EventTarget> | undefined, string, () => void][] = [
    [globalThis, 'pagehide', () => listener('hide')],
    [globalThis, 'pageshow', () => listener('show')],
    [globalThis, 'online', () => listener('online')],
    [
      page,
      'visibilitychange',
      () => listener(page?.visibilityState === 'hidden' ? 'hide' : 'show'),
    ],
  ]
  for (const [target, type, handler] of sources) target?.addEventListener?.(type, handler)
  return () => {
    for (const [target, type, handler] of sources) target?.removeEventListener?.(type, handler)
  }
}
