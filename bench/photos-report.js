// The figures of the photos' benchmark as Markdown.
import { median } from './page/measure.js'

const row = (...cells) => `| ${cells.join(' | ')} |`
const megabytes = (bytes, digits = 2) => `${(bytes / 1e6).toFixed(digits)} MB`

export function reportOf({ machine, version, count, bytes, rounds, none, photos, floor }) {
  function time(label, pick) {
    const [without, withPhotos] = [none, photos].map((side) => median(pick(side)))
    const cells = [without, withPhotos].map((ms) => `${ms.toFixed(1)} ms`)
    return row(label, ...cells, `${(withPhotos / without).toFixed(2)} times`)
  }
  function size(label, job, figure, withPhotos = photos[job][figure]) {
    const without = none[job][figure]
    const each = `${megabytes((withPhotos - without) / count, 3)} a photo`
    return row(label, megabytes(without), megabytes(withPhotos), each)
  }
  const reads = (starts) => starts.map(({ read }) => read)

  return [
    `Chromium ${version}, ${machine}. Times are medians of ${rounds} rounds.`,
    '',
    row(`${count} pending writes`, 'No photos', `A photo of ${bytes / 1e6} MB each`, 'Difference'),
    row('---', '--:', '--:', '--:'),
    time('Start to `ready`', (side) => [...side.posts, ...side.findings].map(({ ready }) => ready)),
    time('Start to the first read of another collection', (side) => reads(side.posts)),
    time('Start to the first read of their own collection', (side) => reads(side.findings)),
    size('Heap after queueing', 'queue', 'heap'),
    size('Heap after a restart, with all rows read', 'hold', 'heap'),
    size('Written to disk by queueing', 'queue', 'written'),
    size(
      'The same for photos put straight into IndexedDB',
      'queue',
      'written',
      floor.floor.written,
    ),
    size('Written by a compaction', 'compact', 'written'),
    size('Written by a restart', 'hold', 'written'),
    size("Growth of IndexedDB's files by queueing", 'queue', 'stored'),
    size('Their growth by a compaction', 'compact', 'stored'),
    size('Their growth by a restart', 'hold', 'stored'),
  ].join('\n')
}
