import { newCache, range, tick, withCode } from './support/caches'

const LEVELS = 100_000
const SHAPES = [
  ['objects', (inner) => ({ inner }), (outer) => outer.inner],
  ['arrays', (inner) => [inner], (outer) => outer[0]],
  ['Maps', (inner) => new Map([[0, inner]]), (outer) => outer.get(0)],
] as const

describe.each(SHAPES)(`${LEVELS} levels of %s, with no storage`, (_name, wrap, unwrap) => {
  const nest = (core) => range(LEVELS).reduce(wrap as any, core)
  const coreOf = (value) => range(LEVELS).reduce(unwrap, value)

  test('returnClones copies all of them', () => {
    const core = { n: 1 }
    const copy = coreOf(newCache({ returnClones: true }).put('a', nest(core)).getSync('a'))
    expect([copy, copy === core]).toEqual([core, false])
  })

  test('a watcher tells a change at the bottom from an equal value', async () => {
    const cache = newCache().put('a', nest(1))
    const cores = []
    cache.watch('a', ({ data }) => cores.push(coreOf(data)))
    for (const core of [1, 1, 2]) {
      cache.put('a', nest(core))
      await tick()
    }
    expect(cores).toEqual([1, 2])
  })

  test('depopulate names the limit', () => {
    expect(() => newCache().depopulate({ deep: nest(1) })).toThrow(withCode('LIMIT_EXCEEDED'))
  })
})

test.each(['by', 'deep.by'])('populating "%s" in deep arrays names the limit', async (spec) => {
  const deep = range(LEVELS).reduce((inner: any) => [inner], {})
  await expect(newCache().populate({ deep }, spec)).rejects.toEqual(withCode('LIMIT_EXCEEDED'))
})
