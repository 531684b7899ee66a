// Turns the raw figures on views and synced sets into the Markdown tables of docs/performance.md.
import { count, figure, median, table } from './report.js'

export const NAME = 'View of a name'
export const SET = 'View of a synced set'
export const PLAIN = 'Plain code'
export const FLOOR = 'Floor'
export const ROW_FLOOR = 'A record per row'
const TANSTACK = 'TanStack DB'
const NAMES = [NAME, SET, TANSTACK, 'Dexie', PLAIN]
const [FEW, SOME, MANY, MILLION] = [1000, 10_000, 100_000, 1_000_000]

const cell = (value) => (Number.isFinite(value) ? figure(value) : '')

/** Rows and tables that have no figures are left out. */
function section(title, head, rows) {
  const filled = rows
    .map(([label, ...values]) => [
      label,
      ...values.map((value) => (typeof value === 'string' ? value : cell(value))),
    ])
    .filter((cells) => cells.slice(1).some((each) => /^\d/.test(each)))
  return filled.length > 0 ? [`### ${title}\n\n${table(head, filled)}`] : []
}

export function reportOf({ runs, machine, version }) {
  const samples = (name, size, key, variant) =>
    runs
      .filter((run) => run.name === name && run.size === size)
      .filter((run) => !!(run.populate || run.byFunction) === !!variant)
      .flatMap((run) => run[key] ?? [])
  const value = (...where) => median(samples(...where))
  const longestTask = (name, size) => samples(name, size, 'downloadTask').sort((a, b) => b - a)[0]
  const taskCell = (name, size) =>
    longestTask(name, size) === 0 ? 'Under 50' : longestTask(name, size)

  const goal = (label, limit, measure) => {
    const figures = [NAME, SET].map(measure)
    const isMet = figures.filter(Number.isFinite).every((each) => each <= limit)
    return [label, ...figures, `≤ ${limit}`, isMet ? 'Yes' : 'No']
  }
  const against = (peer, key, variant) => (name) =>
    value(name, MANY, key, variant) / value(peer, MANY, key, variant)
  const growth = (key) => (name) => value(name, MANY, key) / value(name, FEW, key)
  const goals = [
    goal('First result / plain code', 2, against(PLAIN, 'first')),
    goal('The same, populated', 2, against(PLAIN, 'first', true)),
    goal('An edit / TanStack DB', 1, against(TANSTACK, 'edit')),
    goal('The same, populated', 1, against(TANSTACK, 'edit', true)),
    goal('A pending write / TanStack DB', 1, against(TANSTACK, 'pending')),
    goal('The same, populated', 1, against(TANSTACK, 'pending', true)),
    goal('An edit among 100,000 / among 1,000', 3, growth('edit')),
    goal('A pending write among 100,000 / among 1,000', 3, growth('pending')),
    goal('The slowest letter of a search by `$regex`, ms', 16, (name) =>
      value(name, SOME, 'slowestLetter'),
    ),
    goal('The same, by a function', 16, (name) => value(name, SOME, 'slowestLetter', true)),
    goal('First download / floor', 1.5, against(FLOOR, 'download')),
    goal('Its longest task, ms (0 is under 50)', 100, (name) => longestTask(name, MANY)),
    goal('A delta among 100,000 / among 1,000, in time', 1.25, growth('delta')),
    goal('The same, in bytes saved', 1.25, growth('deltaBytes')),
  ]

  const windows = (size, variant) =>
    NAMES.map((name) => [
      name,
      ...['index', 'first', 'edit', 'pending'].map((key) => value(name, size, key, variant)),
    ])
  const windowRows = [[FEW], [MANY], [MANY, true]].flatMap(([size, variant]) =>
    windows(size, variant)
      .filter((row) => row.some(Number.isFinite))
      .map(([name, ...values]) => [name, count(size), variant ? 'Yes' : '', ...values]),
  )
  const searches = NAMES.map((name) => [
    name,
    ...[false, true].flatMap((variant) =>
      ['letter', 'slowestLetter'].map((key) => value(name, SOME, key, variant)),
    ),
  ])
  const downloads = [FEW, MANY].flatMap((size) =>
    [SET, FLOOR, ROW_FLOOR]
      .filter((name) => value(name, size, 'download'))
      .map((name) => [
        name,
        count(size),
        value(name, size, 'download'),
        taskCell(name, size),
        ...['restart', 'delta', 'deltaBytes'].map((key) => value(name, size, key)),
      ]),
  )
  const scaling = (label, name, key, unit = 1) => {
    const [many, million] = [MANY, MILLION].map((size) => value(name, size, key) / unit)
    return [label, ...(Number.isFinite(million) ? [many, million, million / many] : [])]
  }
  const scalings = [
    scaling('First result, ms', NAME, 'first'),
    scaling('The same in plain code, ms', PLAIN, 'first'),
    scaling('An edit, ms', NAME, 'edit'),
    scaling('A pending write, ms', NAME, 'pending'),
    scaling('Heap that a view adds, MB', NAME, 'viewHeap', 1e6),
    scaling('First download, ms', SET, 'download'),
    scaling('Its floor, ms', FLOOR, 'download'),
    [
      'Its longest task, ms',
      ...(value(SET, MILLION, 'download')
        ? [MANY, MILLION].map((size) => taskCell(SET, size))
        : []),
      '',
    ],
    scaling('Restart, ms', SET, 'restart'),
    scaling('A delta, ms', SET, 'delta'),
    scaling('Heap of a set and its view, MB', SET, 'heap', 1e6),
  ]

  return [
    `Chromium ${version}, on ${machine}.`,
    ...section('Goals', ['', NAME, SET, 'Goal', 'Met'], goals),
    ...section(
      'A live window',
      ['ms', 'Rows', 'Populated', 'Indexing', 'First result', 'An edit', 'A pending write'],
      windowRows,
    ),
    ...section(
      'Typing a search',
      ['10,000 rows, ms a letter', 'Pattern: median', 'Slowest', 'Function: median', 'Slowest'],
      searches,
    ),
    ...section(
      'Downloads and deltas',
      [
        '',
        'Rows',
        'First download, ms',
        'Longest task, ms',
        'Restart, ms',
        'A delta, ms',
        'Its bytes',
      ],
      downloads,
    ),
    ...section('A million rows', ['', count(MANY), count(MILLION), 'Ratio'], scalings),
  ].join('\n\n')
}
