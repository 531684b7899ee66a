import { figure, medianOf, OURS } from './report.js'

const PANELS = [
  ['save', 'Save all'],
  ['load', 'Load after a reload'],
  ['edit', 'Save one edit'],
]
const LABEL_WIDTH = 130
const PANEL_WIDTH = 230
const BAR_WIDTH = 160
const ROW_HEIGHT = 26

/** An SVG of the largest size in the first engine: a panel per job, each on a linear scale of its own. */
export function chartOf(results) {
  const { engine } = results.runs[0]
  const size = Math.max(...results.runs.map((run) => run.size ?? 0))
  const names = [...new Set(results.runs.filter((run) => run.edit).map((run) => run.name))]
  const top = (row) => 62 + row * ROW_HEIGHT
  const label = (x, y, content, isBold) =>
    `<text x="${x}" y="${y}"${isBold ? ' font-weight="700"' : ''}>${content}</text>`

  const panels = PANELS.flatMap(([job, title], column) => {
    const left = LABEL_WIDTH + column * PANEL_WIDTH
    const values = names.map((name) => medianOf(results, engine, size, name, job))
    const bars = values.flatMap((value, row) => {
      const width = Math.max(1, Math.round((value / Math.max(...values)) * BAR_WIDTH))
      const isOurs = names[row] === OURS
      return [
        `<rect x="${left}" y="${top(row)}" width="${width}" height="18" fill="${isOurs ? '#0f766e' : '#a8b3b1'}"/>`,
        label(left + width + 6, top(row) + 14, figure(value), isOurs),
      ]
    })
    return [label(left, 52, title, true), ...bars]
  })

  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${LABEL_WIDTH + 3 * PANEL_WIDTH}" height="${top(names.length) + 6}" font-family="system-ui, sans-serif" font-size="13" fill="#1d2725">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    label(12, 22, `${size.toLocaleString('en')} posts in ${engine}, median ms; shorter is better`),
    ...names.map((name, row) => label(12, top(row) + 14, name, name === OURS)),
    ...panels,
    '</svg>\n',
  ].join('\n')
}
