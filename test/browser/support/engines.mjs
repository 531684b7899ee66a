import { once } from 'node:events'
import { after, before, describe } from 'node:test'
import {
  ENGINES,
  findBrowser,
  launch,
  launchChromiumProcess,
  scratchFolder,
} from '../../../scripts/browsers.mjs'

/**
 * Declares a suite for each of `engines` that is installed; engines.test.mjs names those that are
 * not. `declare` gets `open(t, url)`, which opens a tab for the length of test `t`.
 */
export function inEngines(declare, engines = ENGINES) {
  for (const engine of engines.filter(findBrowser)) {
    describe(engine, () => {
      let browser
      before(async () => {
        browser = await (engine === 'chromium'
          ? launchChromiumProcess(scratchFolder())
          : launch(engine))
      })
      after(() => browser.close())

      async function open(t, url) {
        const page = await browser.open(url)
        t.after(() => page.close())
        return page
      }
      declare(open, engine)
    })
  }
}

/**
 * Starts Chromium on a profile, gives `use` a tab at `url`, and then quits or kills it.
 * Chromium remembers the free space for a while, so `quota` is set before the page uses any.
 */
export async function inChromium({ url, profile = scratchFolder(), quota, kill = false }, use) {
  const browser = await launchChromiumProcess(profile)
  const exited = once(browser.process, 'exit')
  try {
    const page = await browser.open(url)
    if (quota) {
      const session = await page.createCDPSession()
      const { origin } = new URL(url)
      await session.send('Storage.overrideQuotaForOrigin', { origin, quotaSize: quota })
    }
    return await use(page, browser)
  } finally {
    if (kill) process.kill(-browser.process.pid, 'SIGKILL')
    else await browser.close()
    await exited
  }
}
