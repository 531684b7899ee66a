import { ObjectId } from 'bson'
import fc from 'fast-check'
import { inspect } from 'node:util'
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

// Ids 4 and 5 dangle. Half of the ids are integers and half are ObjectIds.
const hexOf = (n) => `${n}`.padStart(24, 'a')
const SPELLINGS = [
  [(n) => n, String, BigInt],
  [hexOf, (n) => ({ $oid: hexOf(n) }), (n) => new ObjectId(hexOf(n))],
]
const spelled = (n) => fc.nat(2).map((way) => SPELLINGS[n % 2][way](n))
const anyId = fc.nat(5).chain(spelled)
const anyLink = fc.oneof(
  anyId,
  anyId.map(($id) => ({ $ref: 'nodes', $id })),
)
const numberOf = (link) => {
  const id = link.$id ?? link
  return Number(String(id.$oid ?? id).replaceAll('a', ''))
}

const few = (each) => fc.array(each, { maxLength: 3 })
const entries = (each) => few(each).map((all) => all.map((value, at) => [`k${at}`, value]))
const cell = fc.record({ one: anyLink, many: few(anyLink) }, { noNullPrototype: true })

/** The ways from an entity to its cells: a path, how to draw it, and how to replace each cell. */
const inList = (list, change) => list.map(change)
const inEntries = (pairs, change) => [...pairs].map(([key, each]) => [key, change(each)])
const WAYS: Record<string, any> = {
  sub: [cell, (value, change) => change(value)],
  list: [few(cell), inList],
  grid: [few(few(cell)), (rows, change) => rows.map((row) => inList(row, change))],
  'map.$*': [
    entries(cell).map((pairs) => new Map(pairs)),
    (map, change) => new Map(inEntries(map, change)),
  ],
  'byKey.$*': [
    entries(cell).map(Object.fromEntries),
    (object, change) => Object.fromEntries(inEntries(Object.entries(object), change)),
  ],
}

const spelledCase = fc.constantFrom(...Object.keys(WAYS)).chain((way) =>
  fc.record({
    way: fc.constant(way),
    nodes: fc.tuple(
      ...range(4).map((n) =>
        fc.record(
          { _id: spelled(n), [way.split('.')[0]]: WAYS[way][0] },
          { noNullPrototype: true },
        ),
      ),
    ),
    isRelative: fc.boolean(),
    // Text that spells an integer is not cast in a match, so only ObjectIds are excluded by it.
    excluded: fc.constantFrom(1, 3, 5).chain(spelled),
  }),
)

function plainJoin({ way, nodes, excluded }) {
  const [key] = way.split('.')
  const [, replaceCells] = WAYS[way]
  const allowed = nodes.filter(({ _id }) => numberOf(_id) !== numberOf(excluded))
  const isAmong = (links, { _id }) => links.map(numberOf).includes(numberOf(_id))
  const find = (link) => allowed.find((node) => isAmong([link], node)) ?? null
  const linksOf = (node) => {
    const links = []
    replaceCells(node[key], ({ many }) => links.push(...many))
    return links
  }
  return nodes.map((node) => ({
    ...node,
    [key]: replaceCells(node[key], ({ one, many }) => ({
      one: find(one),
      many: many.map(find).filter(Boolean),
      first: find(one),
      all: allowed.filter((other) => isAmong(many, other)),
    })),
    fans: allowed.filter((other) => isAmong(linksOf(other), node)),
  }))
}

test('ids in every spelling join as plain numbers do, through every kind of container', async () => {
  const property = fc.asyncProperty(spelledCase, async (drawn) => {
    const { way, nodes, isRelative, excluded } = drawn
    const virtual = (field) => ({
      ref: 'nodes',
      localField: isRelative ? field : `${way}.${field}`,
      foreignField: '_id',
    })
    const links = {
      [`${way}.one`]: { ref: 'nodes' },
      [`${way}.many`]: { ref: 'nodes' },
      [`${way}.first`]: { ...virtual('one'), justOne: true },
      [`${way}.all`]: virtual('many'),
      fans: { ref: 'nodes', foreignField: `${way}.many` },
    }
    const before = inspect(nodes, { depth: null })
    const cache = newCache({ relations: { nodes: links } }).put('nodes', nodes)
    const populate = { path: Object.keys(links), match: { _id: { $ne: excluded } } }
    const result = await cache.get('nodes', { populate })
    expect(result).toEqual(plainJoin(drawn))
    expect(cache.getSync('nodes', { populate })).toEqual(result)
    expect(cache.depopulate(result)).toEqual(nodes)
    expect(inspect(cache.getCacheData().nodes, { depth: null })).toBe(before)
  })
  await fc.assert(property, { seed: 4, numRuns: Number(process.env.RUNS ?? 200) })
})
