import { view } from 'hot-tree-cache'
import { newCache, range } from '../support/caches'
import { randomFrom } from '../support/simulation/random'
import { idsIn } from '../support/sync-app'

test.each([1, 2, 3])('any window of a long list equals a plain sort (seed %d)', (seed) => {
  const { below, chance, pick } = randomFrom(seed)
  const rows = new Map(range(4000).map((id) => [id, { id, n: below(3000) }]))
  const cache = newCache({ idAttr: 'id' }).put('rows', [...rows.values()])
  for (let round = 0; round < 40; round++) {
    for (let left = pick([1, 20, 300]); left > 0; left--) {
      const row = { id: below(5000), n: below(pick([50, 3000])) }
      if (chance(0.6)) cache.put(`rows/${row.id}`, rows.set(row.id, row).get(row.id))
      else if (rows.delete(row.id)) cache.remove(`rows/${row.id}`)
    }
    const [skip, limit] = [below(pick([1, 1, 200, 1500])), pick([5, 50])]
    const sorted = [...rows.values()].sort((one, other) => one.n - other.n || one.id - other.id)
    const shown = cache.getSync(view('rows', { sort: 'n id', skip, limit }))
    expect(idsIn(shown)).toEqual(idsIn({ items: sorted.slice(skip, skip + limit) }))
    expect(shown.total).toBe(rows.size)
  }
})
