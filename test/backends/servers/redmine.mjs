import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { inSandbox, requirePackages } from './sandbox.mjs'

const SITE = fileURLToPath(new URL('redmine-site.rb', import.meta.url))
const INSTALLED = '/usr/share/redmine'
const PARTS = ['Gemfile', 'app', 'config', 'config.ru', 'db', 'lib', 'public']

/** Copies Redmine, so that the machine's own instance is neither read nor written. */
async function copyRedmine(sandbox) {
  await sandbox.run('cp', ['-r', ...PARTS.map((part) => join(INSTALLED, part)), '.'])
  const instance = join(sandbox.folder, 'instances/default')
  for (const name of ['config', 'files', 'log', 'public', 'tmp']) {
    mkdirSync(join(instance, name), { recursive: true })
  }
  const database =
    'production:\n  adapter: sqlite3\n  database: redmine.sqlite3\n  timeout: 10000\n'
  // This one is a link into /etc.
  rmSync(join(sandbox.folder, 'config/database.yml'))
  writeFileSync(join(sandbox.folder, 'config/database.yml'), database)
  writeFileSync(join(instance, 'config/database.yml'), database)
  writeFileSync(join(instance, 'config/secret_key.txt'), randomBytes(32).toString('hex'))
  // The Gemfile picks its database driver from the installed instances, which only root can read.
  const gemfile = join(sandbox.folder, 'Gemfile')
  const gems = readFileSync(gemfile, 'utf8').replaceAll(INSTALLED, sandbox.folder)
  writeFileSync(gemfile, `${gems}\ngem 'puma'\n`)
}

/** Starts Redmine. index.mjs describes the result. */
export async function start() {
  requirePackages('Redmine', {
    'redmine-sqlite': '/var/lib/dpkg/info/redmine-sqlite.list',
    redmine: `${INSTALLED}/config.ru`,
    puma: '/usr/bin/puma',
    sqlite3: '/usr/bin/sqlite3',
  })
  return inSandbox('redmine', async (sandbox) => {
    await copyRedmine(sandbox)
    const env = { RAILS_ENV: 'production', REDMINE_INSTANCE: 'default' }
    const [, port] = await sandbox.serve('ruby', [SITE], /on port (\d+)\./, env)
    const sql = (text) => sandbox.sqlite('redmine.sqlite3', text)

    const key = {
      baseUrl: `http://127.0.0.1:${port}`,
      async signIn() {
        const value = randomBytes(20).toString('hex')
        await sql(`INSERT INTO tokens (user_id, action, value, created_on)
          SELECT id, 'api', '${value}', datetime() FROM users WHERE login = 'ada'`)
        return { 'x-redmine-api-key': value }
      },
      expire: () => sql("DELETE FROM tokens WHERE action = 'api'"),
    }

    return {
      baseUrl: key.baseUrl,
      headers: await key.signIn(),
      logins: { key },
      rows: (collection) => sql(`SELECT * FROM ${collection} ORDER BY id`),
      sql,
      uploads: join(sandbox.folder, 'instances/default/files'),
    }
  })
}
