// The backend's data, from the world-countries package (ODbL 1.0).
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

const require = createRequire(import.meta.url)
const source = require('world-countries/countries.json')

export const countries = source.map((country) => ({
  _id: country.cca3,
  name: country.name.common,
  officialName: country.name.official,
  flag: country.flag,
  region: country.region,
  subregion: country.subregion,
  capitals: country.capital,
  languages: Object.values(country.languages),
  area: country.area,
  borders: country.borders.map((code) => ({ $refPath: `countries/${code}` })),
}))

export const regions = [...new Set(source.map(({ region }) => region))]
  .sort()
  .map((_id) => ({ _id }))

/** A country's main land masses as an SVG path in a box of 200 by 200. */
export function outline(code) {
  if (!countries.some(({ _id }) => _id === code)) return undefined
  const file = require.resolve(`world-countries/data/${code.toLowerCase()}.geo.json`)
  const { geometry } = JSON.parse(readFileSync(file, 'utf8')).features[0]
  if (!geometry) return { _id: code, path: '' }

  const polygons = geometry.type === 'Polygon' ? [geometry.coordinates] : geometry.coordinates
  const rings = polygons.map(([outer]) => outer).sort((a, b) => extent(b).size - extent(a).size)
  // Overseas territories would shrink the mainland to a dot.
  const main = extent(rings[0])
  const reach = Math.max(main.size * 1.5, 3)
  const near = rings.filter(([[x, y]]) => Math.hypot(x - main.x, y - main.y) < reach)
  const squeeze = Math.cos((main.y * Math.PI) / 180)
  const projected = near.map((ring) => ring.map(([x, y]) => [x * squeeze, -y]))
  const box = extent(projected.flat())
  const place = (value, middle) => Math.round(100 + ((value - middle) / box.size) * 196)

  const path = projected
    .map((ring) => ring.map(([x, y]) => `${place(x, box.x)} ${place(y, box.y)}`))
    .map((points) => points.filter((point, at) => point !== points[at - 1]))
    .filter((points) => points.length > 3)
    .map((points) => `M${points.join(' ')}Z`)
    .join('')
  return { _id: code, path }
}

function extent(points) {
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    points.reduce(
      ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])],
      [Infinity, -Infinity],
    ),
  )
  return {
    x: (left + right) / 2,
    y: (top + bottom) / 2,
    size: Math.max(right - left, bottom - top),
  }
}
