// A temporary folder and the processes that run in it. Neither outlives this process.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { accessSync, mkdtempSync, rmSync } from 'node:fs'
import { constants, tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'

const START_TIMEOUT_MS = 180_000

/** The kernel ends such a child when its parent dies, which covers a SIGKILL of the tests too. */
const tiedToParent = (command, args) => ['setpriv', ['--pdeathsig', 'KILL', command, ...args]]

const sandboxes = new Set()
process.on('exit', () => sandboxes.forEach((sandbox) => sandbox.destroy()))
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]))
}

/** Throws unless each Debian package has its file in place. */
export function requirePackages(server, filesByPackage) {
  const isMissing = (name) => {
    try {
      accessSync(filesByPackage[name])
      return false
    } catch {
      return true
    }
  }
  const missing = Object.keys(filesByPackage).filter(isMissing)
  if (missing.length === 0) return
  throw new Error(
    `${server} is not installed. Run "apt-get install --no-install-recommends ${missing.join(' ')}", ` +
      'or name the servers that you have, as in BACKENDS=feathers,django.',
  )
}

class Sandbox {
  #children = new Set()

  constructor(name) {
    this.folder = mkdtempSync(join(tmpdir(), `htc-${name}-`))
    sandboxes.add(this)
  }

  #options(env) {
    // Nothing else is inherited, so that no DATABASE_URL or proxy of the user's reaches a server.
    const own = { PATH: '/usr/sbin:/usr/bin:/sbin:/bin', LANG: 'C.UTF-8', TZ: 'UTC' }
    return { cwd: this.folder, env: { ...own, HOME: this.folder, TMPDIR: this.folder, ...env } }
  }

  /** Runs a command to its end, and gives its output. */
  async run(command, args, env) {
    const options = { ...this.#options(env), maxBuffer: 2 ** 26, timeout: START_TIMEOUT_MS }
    try {
      return (await promisify(execFile)(...tiedToParent(command, args), options)).stdout
    } catch (cause) {
      throw new Error(`${command} failed:\n${cause.stdout}${cause.stderr}`, { cause })
    }
  }

  /** Starts a server, and gives the match once its output matches `ready`. */
  serve(command, args, ready, env) {
    const stdio = ['ignore', 'pipe', 'pipe']
    const child = spawn(...tiedToParent(command, args), { ...this.#options(env), stdio })
    if (child.pid) this.#children.add(child)
    child.on('exit', () => this.#children.delete(child))

    return new Promise((resolve, reject) => {
      let output = ''
      const fail = (what) => reject(new Error(`${command} ${what}:\n${output}`))
      setTimeout(fail, START_TIMEOUT_MS, 'did not start in time').unref()
      child.on('error', (error) => fail(`could not be run (${error.message})`))
      child.on('close', (code) => fail(`ended with ${code}`))
      const read = (text) => {
        output = (output + text).slice(-20_000)
        const match = ready.exec(output)
        if (match) resolve(match)
      }
      child.stdout.on('data', read)
      child.stderr.on('data', read)
    })
  }

  /** Runs SQL on a file in the folder, and gives the rows. */
  async sqlite(file, sql) {
    const json = await this.run('sqlite3', ['-json', '-cmd', '.timeout 10000', file, sql])
    return JSON.parse(json || '[]')
  }

  stop = async () => {
    const exits = [...this.#children].map((child) => once(child, 'exit'))
    this.#kill()
    await Promise.all(exits)
    this.destroy()
  }

  destroy() {
    this.#kill()
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 })
    sandboxes.delete(this)
  }

  #kill() {
    for (const child of this.#children) child.kill('SIGKILL')
  }
}

/** Gives what `setUp(sandbox)` gives, with `stop`. If it throws, all that it started is stopped. */
export async function inSandbox(name, setUp) {
  const sandbox = new Sandbox(name)
  try {
    return { ...(await setUp(sandbox)), stop: sandbox.stop }
  } catch (error) {
    await sandbox.stop()
    throw error
  }
}
