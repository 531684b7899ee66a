// How a page reaches the site's other pages, those open now and those to come.
import { listenTo, unref } from '../base/environment.js'
import { ignore, unlessThrown } from '../base/errors.js'
import type { StorageChannel, StorageMemo } from './storage-adapter.js'

export function joinChannel(name: string, onMessage: (message?: string) => void): StorageChannel {
  if (typeof BroadcastChannel === 'undefined') return { announce: ignore, close: ignore }
  const Channel = BroadcastChannel
  let channel: BroadcastChannel | undefined
  const leave = (): void => (channel = channel?.close() ?? undefined)
  const join = (): void => {
    channel ??= unref(new Channel(name))
    channel.onmessage = ({ data }) => onMessage(data as string | undefined)
  }
  join()
  // A message on an open channel throws a page out of the back/forward cache.
  // Chromium delivers messages to a frozen page, and a read begun there blocks every tab's writes.
  const stop = listenTo(['pagehide', 'pageshow', 'freeze', 'resume'], (type) => {
    if (type === 'pagehide' || type === 'freeze') return leave()
    join()
    if (type === 'resume') onMessage()
  })

  return {
    announce(message?: string): void {
      const sender = channel ?? new Channel(name)
      sender.postMessage(message)
      if (sender !== channel) sender.close()
    },
    close(): void {
      stop()
      leave()
    },
  }
}

/** WebKit drops what IndexedDB is given in `pagehide`, but keeps what `localStorage` is. */
export function localMemo(key: string): StorageMemo {
  function use<Result>(act: (storage: Storage) => Result): Result | undefined {
    // Node warns when its `localStorage` is so much as read. If it is denied or full, the mark in
    // the journal remains.
    return unlessThrown(() => globalThis.document && act(localStorage))
  }
  return {
    read: () => use((storage) => storage.getItem(key)) ?? undefined,
    write: (text) =>
      use((storage) => (text ? storage.setItem(key, text) : storage.removeItem(key))),
  }
}
