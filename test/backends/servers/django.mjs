import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { cookieHeader, cookiesOf } from './cookies.mjs'
import { inSandbox, requirePackages } from './sandbox.mjs'

const PROJECT = fileURLToPath(new URL('django-project.py', import.meta.url))
const USER = { username: 'ada', password: 'ada-password' }

/** Starts Django REST framework. index.mjs describes the result. */
export async function start() {
  requirePackages('Django REST framework', {
    'python3-djangorestframework': '/usr/lib/python3/dist-packages/rest_framework',
    'python3-django-filters': '/usr/lib/python3/dist-packages/django_filters',
    sqlite3: '/usr/bin/sqlite3',
  })
  return inSandbox('django', async (sandbox) => {
    const [, port] = await sandbox.serve('/usr/bin/python3', [PROJECT], /on port (\d+)\./)
    const origin = `http://127.0.0.1:${port}`
    const sql = (text) => sandbox.sqlite('django.sqlite3', text)

    const token = {
      baseUrl: `${origin}/api`,
      async signIn() {
        const body = new URLSearchParams(USER)
        const response = await fetch(`${origin}/token/`, { method: 'POST', body })
        return { authorization: `Token ${(await response.json()).token}` }
      },
      expire: () => sql('DELETE FROM authtoken_token'),
    }
    const session = {
      baseUrl: `${origin}/session-api`,
      async signIn() {
        const form = cookiesOf(await fetch(`${origin}/accounts/login/`))
        const response = await fetch(`${origin}/accounts/login/`, {
          method: 'POST',
          redirect: 'manual',
          headers: { cookie: cookieHeader(form) },
          body: new URLSearchParams({ ...USER, csrfmiddlewaretoken: form.csrftoken }),
        })
        const cookies = cookiesOf(response)
        return { cookie: cookieHeader(cookies), 'x-csrftoken': cookies.csrftoken }
      },
      expire: () => sql("UPDATE django_session SET expire_date = '2000-01-01 00:00:00'"),
    }

    return {
      baseUrl: token.baseUrl,
      headers: await token.signIn(),
      logins: { token, session },
      rows: (collection) => sql(`SELECT * FROM ${collection} ORDER BY id`),
      sql,
      uploads: join(sandbox.folder, 'media'),
    }
  })
}
