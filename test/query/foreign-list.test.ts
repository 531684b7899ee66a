import { memoryAdapter, query } from 'hot-tree-cache'
import { eventually, newCache, sleep } from '../support/caches'
import { FORCED } from '../support/reads'

test.each([
  ['query', query('a')],
  ['path', 'a/2'],
])(
  "an older answer to a %s does not revive a row that another tab's list lacks",
  async (_, target: any) => {
    let rows = [{ id: 1 }, { id: 2 }]
    let release
    const fetchFunc = async ([step], { params }) => {
      const answer = step.a ? rows.find(({ id }) => id == step.a) : rows
      if ((params || step.a) && !release) await new Promise((resolve) => (release = resolve))
      return answer
    }
    const options = { idAttr: 'id', storage: memoryAdapter(), fetchFunc }
    const [one, other] = [newCache(options), newCache(options)]
    const share = async () => {
      await other.flush()
      await eventually(() => expect(one.getSync('a')).toEqual(rows))
    }
    await other.get('a')
    await share()
    const old = one.get(target, FORCED)
    await sleep(20)
    rows = [{ id: 1 }]
    await other.get('a', FORCED)
    await share()
    release()
    await old
    expect(one.getSync('a')).toEqual([{ id: 1 }])
  },
)
