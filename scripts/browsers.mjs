// Starts the installed browsers behind one small interface:
// launch(engine, profile) gives { version, open(url), close() }, and open gives { evaluate, goto, close }.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { chromium } from 'playwright-core'
import puppeteer from 'puppeteer-core'

const COMMANDS = {
  chromium: ['chromium', 'chromium-browser', 'google-chrome'],
  firefox: ['firefox-esr', 'firefox'],
  webkit: ['WebKitWebDriver'],
}
const SCRIPT_TIMEOUT_MS = 1_800_000

export const ENGINES = Object.keys(COMMANDS)

/** The engine's program: from CHROMIUM_PATH, FIREFOX_PATH or WEBKIT_PATH, or else on PATH. */
export function findBrowser(engine) {
  const folders = process.env.PATH.split(delimiter)
  const onPath = COMMANDS[engine].flatMap((name) => folders.map((folder) => join(folder, name)))
  return process.env[`${engine.toUpperCase()}_PATH`] ?? onPath.find(existsSync)
}

/** A folder that is removed when the process ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'hot-tree-cache-'))
  if (scratch.push(folder) === 1) {
    process.on('exit', () =>
      scratch.forEach((each) => rmSync(each, { recursive: true, force: true })),
    )
  }
  return folder
}
const scratch = []

export function launch(engine, profile = scratchFolder(), options = {}) {
  const executablePath = findBrowser(engine)
  if (!executablePath) throw new Error(`Install ${engine}, or set ${engine.toUpperCase()}_PATH`)
  if (engine === 'webkit') return launchWebKit(executablePath)
  if (engine === 'firefox')
    return launchByPuppeteer({ browser: 'firefox', executablePath, userDataDir: profile })
  return launchChromium(profile, { executablePath, ...options })
}

/** Chromium as a child process, whose id is needed to kill it. It keeps its back/forward cache. */
export function launchChromiumProcess(profile) {
  const args = ['--disable-quic', ...(process.getuid?.() === 0 ? ['--no-sandbox'] : [])]
  return launchByPuppeteer({ executablePath: findBrowser('chromium'), userDataDir: profile, args })
}

async function launchChromium(profile, options) {
  const context = await chromium.launchPersistentContext(profile, options)
  return {
    version: context.browser().version(),
    open: (url) => openPage(context, url),
    close: () => context.close(),
  }
}

async function launchByPuppeteer(options) {
  const browser = await puppeteer.launch({ ...options, protocolTimeout: SCRIPT_TIMEOUT_MS })
  return {
    version: (await browser.version()).split('/').at(-1),
    process: browser.process(),
    open: (url) => openPage(browser, url),
    close: () => browser.close(),
  }
}

async function openPage(owner, url) {
  const page = await owner.newPage()
  await page.goto(url)
  return page
}

/** WebKitGTK keeps an automated session's IndexedDB in memory, so it takes no profile. */
async function launchWebKit(executablePath) {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await new Promise((resolve) => probe.close(resolve))
  const driver = spawn('xvfb-run', ['-a', executablePath, `--port=${port}`], {
    detached: true,
    stdio: 'ignore',
  })
  await once(driver, 'spawn')

  async function call(method, path, body) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, {
      method,
      body: body && JSON.stringify(body),
    })
    const { value } = await response.json()
    if (!response.ok) throw new Error(`WebDriver ${path}: ${value.error} ${value.message}`)
    return value
  }
  for (let tries = 0; tries < 200 && !(await call('GET', '/status').catch(() => false)); tries++)
    await sleep(50)

  const capabilities = { alwaysMatch: { timeouts: { script: SCRIPT_TIMEOUT_MS } } }
  const session = await call('POST', '/session', { capabilities }).catch((error) => {
    process.kill(-driver.pid)
    throw error
  })
  const send = (method, path, body) => call(method, `/session/${session.sessionId}${path}`, body)
  const firstWindow = await send('GET', '/window')

  // The session has one current window, so commands for different windows take turns.
  let queue = Promise.resolve()
  function inWindow(handle, ...command) {
    const result = queue
      .then(() => send('POST', '/window', { handle }))
      .then(() => send(...command))
    queue = result.catch(() => {})
    return result
  }

  async function open(url) {
    const { handle } = await inWindow(firstWindow, 'POST', '/window/new', { type: 'window' })
    const page = {
      goto: (url) => inWindow(handle, 'POST', '/url', { url }),
      close: () => inWindow(handle, 'DELETE', '/window'),
      async pickFile(selector, path) {
        const query = { using: 'css selector', value: selector }
        const [id] = Object.values(await inWindow(handle, 'POST', '/element', query))
        await inWindow(handle, 'POST', `/element/${id}/value`, { text: path })
      },
      async evaluate(run, argument) {
        const script = `const [argument, done] = arguments
          Promise.resolve().then(() => (${run})(argument)).then(
            (value) => done(JSON.stringify({ value })),
            (error) => done(JSON.stringify({ error: String(error) })))`
        const text = await inWindow(handle, 'POST', '/execute/async', {
          script,
          args: [argument ?? null],
        })
        const { value, error } = JSON.parse(text)
        if (error) throw new Error(error)
        return value
      },
    }
    await page.goto(url)
    return page
  }

  async function close() {
    await send('DELETE', '').finally(() => process.kill(-driver.pid))
  }

  return { version: session.capabilities.browserVersion, open, close }
}
