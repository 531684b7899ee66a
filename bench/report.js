// Turns the raw figures into the Markdown tables of docs/performance.md.
export const OURS = 'hot-tree-cache'

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]
const unique = (values) => [...new Set(values)].filter((value) => value !== undefined)
const count = (value) => value.toLocaleString('en')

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

function table(head, rows) {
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

function targetTable(results, sizes, names) {
  const row = (label, target, measure) => [
    label,
    target,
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
  const peers = names.filter((name) => name !== OURS && name !== 'Floor')
  const bestPeer = (of, job) => Math.min(...peers.map((name) => of(name, job) ?? Infinity))
  const joins = (job) => medianOf(results, 'chromium', undefined, OURS, job)
  const longest = (size, jobs) =>
    Math.max(...jobs.flatMap((job) => samples(results, 'chromium', size, OURS, job)))

  return table(
    ['Ratio', 'Target', ...sizes.map(count)],
    [
      row('Save all / floor', '≤ 1.5', (of) => of(OURS, 'save') / of('Floor', 'save')),
      row('Save all / best peer', '< 1', (of) => of(OURS, 'save') / bestPeer(of, 'save')),
      row('Load / floor', '≤ 1.5', (of) => of(OURS, 'load') / of('Floor', 'load')),
      row('Load / best peer', '< 1', (of) => of(OURS, 'load') / bestPeer(of, 'load')),
      row(
        'Load, compacted / floor',
        '≤ 1.5',
        (of) => of(OURS, 'loadCompacted') / of('Floor', 'load'),
      ),
      row(
        'Load, compacted / best peer',
        '< 1',
        (of) => of(OURS, 'loadCompacted') / bestPeer(of, 'load'),
      ),
      row('One edit / Dexie', '≤ 1.25', (of) => of(OURS, 'edit') / of('Dexie', 'edit')),
      row('Best peer / read by id', '≥ 3', (of) => bestPeer(of, 'read') / of(OURS, 'read')),
      row(
        'First get / full load',
        '≤ 0.1 at 100,000',
        (of) => of(OURS, 'firstGet') / of(OURS, 'loadCompacted'),
      ),
      row('Populate / hand-written join', '≤ 5', (_of, _churn, size) =>
        size === 10_000 ? joins('populate') / joins('join') : NaN,
      ),
      row('Heap / plain data', '≤ 1.5', (of) => of(OURS, 'heap') / of('Floor', 'heap')),
      row(
        'Disk after the edits / data',
        '≤ 2',
        (_of, churn) => churn?.diskBytes / churn?.dataBytes,
      ),
      row(
        'Load after the edits / before',
        '≤ 1.3',
        (_of, churn) => churn && median(churn.after) / median(churn.before),
      ),
      row('Mean of those edits, ms', '', (_of, churn) => churn?.meanEdit),
      row('Longest task over 50 ms: saving', '0', (_of, _churn, size) =>
        longest(size, ['saveTask']),
      ),
      row('Longest task over 50 ms: loading', '0', (_of, _churn, size) =>
        longest(size, ['loadTask', 'compactedTask']),
      ),
      row('Longest task over 50 ms: compacting', '0', (_of, _churn, size) =>
        longest(size, ['compactTask']),
      ),
    ],
  )
}

export function reportOf(results) {
  const [engines, sizes, names] = ['engine', 'size', 'name'].map((key) =>
    unique(results.runs.map((run) => run[key])),
  )
  return [
    `Machine: ${results.machine}`,
    ...(engines.includes('chromium') ? [targetTable(results, sizes, names)] : []),
    ...engines.map((engine) => raceTable(results, engine, sizes, names)),
  ].join('\n\n')
}
