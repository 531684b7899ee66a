// Lists tasks in pages, on loopback. The pages are made beforehand, so that it takes little time.
import { createServer } from 'node:http'
import { listen } from '../scripts/serve.mjs'
import { deltaOf, makeTasks, PAGE_SIZE } from './page/tasks.js'

/** `GET /tasks` lists all, or with `since` what has changed. `POST /change?round=` changes some. */
export async function startBackend(size) {
  const tasks = makeTasks(size)
  const pages = new Map()
  for (let start = 0; start < size; start += PAGE_SIZE) {
    const end = start + PAGE_SIZE
    const next = end < size ? { cursor: end } : null
    pages.set(
      start,
      Buffer.from(JSON.stringify({ items: tasks.slice(start, end), next, total: size })),
    )
  }
  let changed = []

  function answer({ pathname, searchParams }) {
    const number = (name) => Number(searchParams.get(name))
    if (pathname === '/change') {
      changed = deltaOf(tasks, number('round'))
      return '{}'
    }
    if (!searchParams.has('since')) {
      // A job begins with a full listing, and must not see the changes of the one before.
      changed = []
      return pages.get(number('cursor'))
    }
    const items = changed.filter((task) => task.updatedAt >= number('since'))
    return JSON.stringify({ items, next: null, total: items.length })
  }

  const headers = {
    'content-type': 'application/json',
    'cache-control': 'no-store',
    'access-control-allow-origin': '*',
  }
  return listen(
    createServer((request, response) =>
      response.writeHead(200, headers).end(answer(new URL(request.url, 'http://127.0.0.1'))),
    ),
  )
}
