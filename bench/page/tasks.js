// The rows of the benchmark of views. The backend and the page make the same ones.
import { randomFrom } from './data.js'

export const WINDOW = 50
export const PAGE_SIZE = 1000
/** How many rows the backend changes between two refreshes. */
export const DELTA = 10

const USERS = 500
const FIRST_STAMP = 1_700_000_000_000

const random = randomFrom(3)
const word = () =>
  Array.from({ length: 5 + random(4) }, () => String.fromCharCode(97 + random(26))).join('')
export const WORDS = Array.from({ length: 5000 }, word)

export const makeUsers = () =>
  Array.from({ length: USERS }, (_, id) => ({ id, name: `user ${id}` }))

/** Tasks of about 200 bytes of JSON, half of them open. They are parsed from text, as an answer is. */
export function makeTasks(count) {
  const random = randomFrom(1)
  const text = (length) => Array.from({ length }, () => WORDS[random(WORDS.length)]).join(' ')
  // No two are due together, so there is one right order.
  const dues = Array.from({ length: count }, (_, at) => at)
  for (let at = count - 1; at > 0; at--) {
    const other = random(at + 1)
    ;[dues[at], dues[other]] = [dues[other], dues[at]]
  }
  const tasks = []
  for (let start = 0; start < count; start += PAGE_SIZE) {
    const page = Array.from({ length: Math.min(PAGE_SIZE, count - start) }, (_, at) => ({
      id: start + at,
      title: text(4),
      note: text(10),
      status: random(2) ? 'open' : 'done',
      due: dues[start + at],
      assignee: random(USERS),
      updatedAt: FIRST_STAMP + (start + at) * 1000,
    }))
    tasks.push(...JSON.parse(JSON.stringify(page)))
  }
  return tasks
}

/** The rows of the backend's `round`th change. The first is then the most urgent of all open tasks. */
export function deltaOf(tasks, round) {
  return Array.from({ length: DELTA }, (_, at) => {
    const number = round * DELTA + at
    return {
      ...tasks[(number * 7919) % tasks.length],
      title: `change ${number}`,
      ...(at === 0 && { status: 'open', due: -1 - round }),
      updatedAt: tasks.at(-1).updatedAt + (number + 1) * 1000,
    }
  })
}

export const isOpen = (task) => task.status === 'open'
export const windowOf = (tasks, match) =>
  tasks
    .filter(match)
    .sort((a, b) => a.due - b.due)
    .slice(0, WINDOW)

/** All that a row says, for comparing the rows of contenders that add fields of their own. */
export const textOf = ({ id, title, note, status, due, assignee, updatedAt }) =>
  [id, title, note, status, due, assignee.name ?? assignee, updatedAt].join()
