// Turns the raw figures into the Markdown tables of docs/performance.md.
export const OURS = 'hot-tree-cache'
/** These take part at one size only, to show what many top-level keys cost. */
export const KEYED = ['hot-tree-cache as keys', 'idb-keyval']

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]
const unique = (values) => [...new Set(values)].filter((value) => value !== undefined)
export const count = (value) => value.toLocaleString('en')

export function figure(value) {
  if (value === undefined) return ''
  if (value === 0) return '0'
  return value >= 100 ? count(Math.round(value)) : value.toPrecision(value < 10 ? 2 : 3)
}

export function samples({ runs }, engine, size, name, job) {
  const mine = runs.filter((run) => run.engine === engine && run.size === size && run.name === name)
  return mine.map((run) => run[job]).filter((value) => typeof value === 'number')
}

export const medianOf = (...where) => median(samples(...where))

export function table(head, rows) {
  return [head, head.map((_, at) => (at === 0 ? '---' : '--:')), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n')
}

function raceTable(results, engine, sizes, names) {
  const jobs = ['save', 'load', 'edit', ...(engine === 'chromium' ? ['read'] : [])]
  const rows = sizes.flatMap((size) =>
    names.flatMap((name) => {
      const value = (who, job) => medianOf(results, engine, size, who, job)
      const best = (job) =>
        Math.min(
          ...names.filter((who) => who !== 'Floor').map((who) => value(who, job) ?? Infinity),
        )
      const cells = jobs.map((job) =>
        value(name, job) === best(job) ? `**${figure(best(job))}**` : figure(value(name, job)),
      )
      if (name === OURS) cells[1] += ` (${figure(value(name, 'loadCompacted'))})`
      return cells.some(Boolean) ? [[name, count(size), ...cells]] : []
    }),
  )
  const head = ['', 'Posts', 'Save all, ms', 'Load, ms', 'One edit, ms', 'Read by id, µs']
  return `### ${engine} ${results.versions[engine]}\n\n${table(head.slice(0, jobs.length + 2), rows)}`
}

function ratioTable(results, sizes, names) {
  const row = (label, measure) => [
    label,
    ...sizes.map((size) => {
      const of = (name, job) => medianOf(results, 'chromium', size, name, job)
      const ratio = measure(
        of,
        results.churn.find((each) => each.size === size),
        size,
      )
      return Number.isFinite(ratio) ? figure(ratio) : ''
    }),
  ]
  const peers = names.filter((name) => !name.startsWith(OURS) && name !== 'Floor')
  const bestPeer = (of, job) => peers.map((name) => of(name, job)).toSorted((a, b) => a - b)[0]
  const longest = (size, jobs) =>
    Math.max(...jobs.flatMap((job) => samples(results, 'chromium', size, OURS, job)))

  return table(
    ['Ratio', ...sizes.map(count)],
    [
      row('Save all / floor', (of) => of(OURS, 'save') / of('Floor', 'save')),
      row('Save all / best peer', (of) => of(OURS, 'save') / bestPeer(of, 'save')),
      row('Load / floor', (of) => of(OURS, 'load') / of('Floor', 'load')),
      row('Load / best peer', (of) => of(OURS, 'load') / bestPeer(of, 'load')),
      row('Load, compacted / floor', (of) => of(OURS, 'loadCompacted') / of('Floor', 'load')),
      row('Load, compacted / best peer', (of) => of(OURS, 'loadCompacted') / bestPeer(of, 'load')),
      row('One edit / Dexie', (of) => of(OURS, 'edit') / of('Dexie', 'edit')),
      row('Read by id / best peer', (of) => of(OURS, 'read') / bestPeer(of, 'read')),
      row('First get / full load', (of) => of(OURS, 'firstGet') / of(OURS, 'loadCompacted')),
      row(
        'First 28,000 reads / best peer',
        (of) => of(OURS, 'coldRead') / bestPeer(of, 'coldRead'),
      ),
      row(
        'First edit after a lazy start / full load',
        (of) => of(OURS, 'lazyEdit') / of(OURS, 'loadCompacted'),
      ),
      row(
        'Compacting one edit / full load',
        (of) => of(OURS, 'compactOne') / of(OURS, 'loadCompacted'),
      ),
      row('Save as keys / as one list', (of) => of(KEYED[0], 'save') / of(OURS, 'save')),
      row('Load as keys / as one list', (of) => of(KEYED[0], 'load') / of(OURS, 'load')),
      row('Heap / plain data', (of) => of(OURS, 'heap') / of('Floor', 'heap')),
      row('Disk after the edits / data', (_of, churn) => churn?.diskBytes / churn?.dataBytes),
      row(
        'Load after the edits / before',
        (_of, churn) => churn && median(churn.after) / median(churn.before),
      ),
      row('Mean of those edits, ms', (_of, churn) => churn?.meanEdit),
      row('Longest task over 50 ms: saving', (_of, _churn, size) => longest(size, ['saveTask'])),
      row('Longest task over 50 ms: loading', (_of, _churn, size) =>
        longest(size, ['loadTask', 'compactedTask']),
      ),
      row('Longest task over 50 ms: compacting', (_of, _churn, size) =>
        longest(size, ['compactTask']),
      ),
    ],
  )
}

function shapeTable(results) {
  const rows = [
    ['Populate 10,000 posts / a hand-written join', 'populate', 'join'],
    ['An edit under a live list of 100,000, populated / plain', 'listPopulated', 'listPlain'],
    ['An edit under a live query of 100,000, populated / plain', 'queryPopulated', 'queryPlain'],
    [
      "A user's virtual after an edit, among 100,000 posts / among 1,000",
      'virtual100000',
      'virtual1000',
    ],
    ['Loading a query of 1,000 pages / of 100', 'pages1000', 'pages100'],
    ['Loading 1,000 pages, with 100,000 other posts cached / with none', 'pagesAmong', 'pages1000'],
    ['Queueing a write until `saved` / `put` and `flush`', 'queue', 'putFlush'],
    ['Queueing a write, with 10,000 pending / with 10', 'queue10000', 'queue10'],
    ['Confirming a write, with 10,000 pending / with 10', 'confirm10000', 'confirm10'],
    ['The same, for creates in a nested list', 'nested10000', 'nested10'],
    ['The same, for creates `into` a query', 'into10000', 'into10'],
    ['The same, with a subscriber', 'subscribed10000', 'subscribed10'],
    ['The same, for edits of one new entity', 'oneEntity10000', 'oneEntity10'],
    ['The same, for refused creates', 'refused10000', 'refused10'],
    ['1,000 reads of edited entities, with 10,000 pending / with 10', 'read10000', 'read10'],
    ['1,000 reads by id, with an empty outbox / with none', 'readEmpty', 'readBare'],
  ].map(([label, ...jobs]) => {
    const [one, other] = jobs.map((job) => medianOf(results, 'chromium', undefined, OURS, job))
    return one ? [label, figure(one), figure(other), figure(one / other)] : undefined
  })
  return table(['Job A / job B', 'A, ms', 'B, ms', 'A / B'], rows.filter(Boolean))
}

export function reportOf(results) {
  const [engines, sizes, names] = ['engine', 'size', 'name'].map((key) =>
    unique(results.runs.map((run) => run[key])),
  )
  return [
    `Machine: ${results.machine}`,
    ...(engines.includes('chromium')
      ? [ratioTable(results, sizes, names), shapeTable(results)]
      : []),
    ...engines.map((engine) => raceTable(results, engine, sizes, names)),
  ].join('\n\n')
}
