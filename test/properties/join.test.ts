import fc from 'fast-check'
import { newCache, range, ref } from '../support/caches'

// Ids 6 and 7 dangle. Every node links by a bare id, a ref and an array of both.
const id = fc.nat(7)
const graph = fc.tuple(
  ...range(6).map((_id) =>
    fc
      .tuple(id, id, fc.array(id, { maxLength: 4 }), fc.nat(3))
      .map(([boss, twin, peers, rank]) => ({
        _id,
        rank,
        boss,
        twin: ref(`nodes/${twin}`),
        peers: peers.map((peer, at) => (at % 2 ? peer : { $ref: 'nodes', $id: peer })),
      })),
  ),
)
const { specs } = fc.letrec((tie) => ({
  specs: fc.uniqueArray(tie('spec'), {
    selector: (spec: any) => spec.path,
    minLength: 1,
    maxLength: 3,
  }),
  spec: fc.record({
    path: fc.constantFrom('boss', 'twin', 'peers', 'staff'),
    minRank: fc.nat(1),
    limit: fc.nat(3),
    below: fc.oneof({ maxDepth: 3 }, fc.constant([]), tie('specs')),
  }),
}))

const toSpec = ({ path, minRank, limit, below }) => ({
  path,
  match: { rank: { $gte: minRank } },
  options: { limit },
  populate: below.map(toSpec),
})

function naiveJoin(nodes, node, specs) {
  const result = { ...node }
  for (const { path, minRank, limit, below } of specs) {
    const find = (link) =>
      nodes.find(({ _id }) => _id === (link.$id ?? +(link.$refPath?.slice(6) ?? link)))
    const targets =
      path === 'staff'
        ? nodes.filter(({ boss }) => boss === node._id)
        : [node[path]].flat().map(find)
    const kept = targets.filter((target) => target?.rank >= minRank).slice(0, limit || undefined)
    const joined = kept.map((target) => naiveJoin(nodes, target, below))
    result[path] = path === 'peers' || path === 'staff' ? joined : (joined[0] ?? null)
  }
  return result
}

test('population agrees with a naive join and leaves the cached data unchanged', async () => {
  const relations = {
    nodes: {
      boss: { ref: 'nodes' },
      peers: { ref: 'nodes' },
      staff: { ref: 'nodes', foreignField: 'boss' },
    },
  }
  const property = fc.asyncProperty(graph, specs, async (nodes, specs: any[]) => {
    const before = JSON.stringify(nodes)
    const cache = newCache({ relations, fetchFunc: async () => undefined }).put('nodes', nodes)
    const expected = nodes.map((node) => naiveJoin(nodes, node, specs))
    const populate = specs.map(toSpec)
    const result = await cache.get('nodes', { populate })
    expect(result).toEqual(expected)
    expect(cache.getSync('nodes', { populate })).toEqual(expected)
    expect(JSON.stringify(cache.depopulate(result))).toBe(before)
    expect(JSON.stringify(cache.getCacheData().nodes)).toBe(before)
  })
  await fc.assert(property, { seed: 4, numRuns: Number(process.env.RUNS ?? 200) })
})
