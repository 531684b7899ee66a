import { startTimer, type Timer } from '../base/environment.js'
import { CacheError } from '../base/errors.js'

/** Waits for `ask` until the controller is aborted, and aborts it after `ms`. */
export function withTimeout(
  ask: (signal: AbortSignal, restartTimeout: () => void) => unknown,
  controller: AbortController,
  ms: number,
  path: string,
): Promise<unknown> {
  const { signal } = controller
  let timer: Timer | undefined
  let hasEnded = false
  return new Promise((resolve, reject) => {
    const timeOut = (): void => {
      const error = new CacheError('FETCH_TIMEOUT', `No answer within ${ms} ms`, path)
      // Firefox before 97 keeps no reason on a signal.
      reject(error)
      controller.abort(error)
    }
    const restart = (): void => {
      clearTimeout(timer)
      if (!hasEnded) timer = startTimer(timeOut, ms)
    }
    restart()
    signal.addEventListener('abort', () => reject(signal.reason))
    Promise.resolve(ask(signal, restart)).then(resolve, reject)
  }).finally(() => {
    hasEnded = true
    clearTimeout(timer)
  })
}
