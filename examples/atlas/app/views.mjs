// Each view names what it reads and says how to draw it.
import { cache } from './cache.mjs'
import { h, link, tiles } from './dom.mjs'

const countryTile = ({ _id, flag, name }) => [link('countries', _id), `${flag} ${name}`]

export function worldView() {
  return {
    path: 'regions',
    options: { populate: 'countryCount' },
    title: () => 'The world',
    draw: (regions) => [
      tiles(regions, ({ _id, countryCount }) => [
        link('regions', _id),
        _id,
        h('small', {}, `${countryCount} countries`),
      ]),
    ],
  }
}

export function regionView(id) {
  return {
    path: { regions: id },
    options: { populate: { path: 'countries', select: 'name flag' } },
    title: () => id,
    draw: ({ countries }) => [tiles(countries, countryTile)],
  }
}

export function countryView(id, signal) {
  const shape = h('path', {})
  const map = h('svg', { viewBox: '0 0 200 200', 'aria-hidden': true }, shape)
  const stop = cache.watch({ outlines: id }, ({ data }) =>
    shape.setAttribute('d', data?.path ?? ''),
  )
  signal.addEventListener('abort', stop)

  const fact = (name, value) => value && [h('dt', {}, name), h('dd', {}, value)]
  return {
    path: { countries: id },
    options: { populate: { path: 'borders', select: 'name flag', options: { sort: 'name' } } },
    title: (country) => (country ? `${country.flag} ${country.name}` : id),
    draw: (country) => [
      h(
        'div',
        { class: 'card facts' },
        h(
          'dl',
          {},
          fact('Region', h('a', { href: link('regions', country.region) }, country.region)),
          fact('Capital', country.capitals.join(', ')),
          fact('Languages', country.languages.join(', ')),
          fact('Area', country.area > 0 && `${country.area.toLocaleString('en')} km²`),
        ),
        map,
      ),
      h('h2', {}, 'Neighbours'),
      country.borders.length > 0 ? tiles(country.borders, countryTile) : 'No land borders.',
    ],
    footer: noteEditor(id, signal),
  }
}

function noteEditor(id, signal) {
  const path = [{ notes: id }, 'text']
  const field = h('textarea', {
    id: 'note',
    class: 'card',
    rows: 3,
    placeholder: 'Kept on this device',
  })
  field.addEventListener('input', () => cache.put(path, field.value))
  const show = ({ data = '' }) => {
    if (field.value !== data) field.value = data
  }
  signal.addEventListener('abort', cache.watch(path, show))
  return h('div', { class: 'note' }, h('label', { for: 'note' }, 'Your note'), field)
}
