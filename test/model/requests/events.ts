// What the user does, and what befalls the device.
import { resultOf } from './backend'
import { isBlob, PickedFile, withFilesAsText } from './blobs'
import type { Device, Page } from './device'
import { MAX_READING_MS } from './mix'
import type { Row, Wish } from './wish'

export function eventsOf(device: Device) {
  const { world, mix, wishes, backend } = device
  const { random, scheduler } = world
  const nextMark = () => `w${wishes.length + 1}`

  function pickFile() {
    const bytes = Array.from({ length: random.below(6) }, () => random.below(256))
    const ms = random.below(MAX_READING_MS)
    return new PickedFile(bytes, `${nextMark()}.jpg`, () => scheduler.sleep(ms))
  }

  function pickFields(): Pick<Wish, 'value' | 'show'> {
    const value: Row = {}
    if (random.chance(0.6)) value.text = `TEXT ${wishes.length}`
    if (mix.files && random.chance(0.4)) value.photo = pickFile()
    if (!mix.show || random.chance(0.5)) return { value }
    // One field is shown otherwise than it is sent, and one is only shown.
    if (random.chance(0.5)) {
      value.text = `text ${wishes.length}`
      return { value, show: { text: resultOf('update', value).text } }
    }
    value.labelId = wishes.length + 1
    return { value, show: { label: resultOf('update', value).label } }
  }

  /** Mostly the one that was edited last, so that there is something to coalesce. */
  function pickRow(rows: Row[]) {
    const last = rows.find(({ name }) => name === wishes.at(-1)?.name)
    return last && random.chance(0.6) ? last : random.pick(rows)
  }

  function call(page: Page, op: Wish['op'], row: Row, parts: Partial<Wish>) {
    const { tab, outbox } = page
    const mark = nextMark()
    const value = { ...parts.value, [mark]: true }
    const seenEdits = row.theirEdits ?? 0
    const madeAt = scheduler.now()
    const wish: Wish = { ...parts, mark, op, name: row.name, value, tab, madeAt, seenEdits }
    wishes.push(wish)
    const path = { create: 'issues', update: `issues/${row.id}`, action: `issues/${row.id}.close` }
    const given = wish.isFromForm ? { ...value, version: row.version } : value
    const told = JSON.stringify([withFilesAsText(given), wish.show])
    world.tell(`${tab.name} ${op} ${path[op]} ${told}`)
    const { saved, sent } = (outbox as any)[op](path[op], given, { show: wish.show })
    sent.then(
      (answer) => (wish.sent = { answer }),
      (error) => (wish.sent = { error }),
    )
    const noteSaved = () => {
      wish.savedAt = scheduler.now()
      for (const file of Object.values(value).filter(isBlob))
        Object.assign(file, { isDeleted: true })
    }
    page.saving.push(saved.then(noteSaved, (error) => tab.isDead || world.violations.push(error)))
  }

  function create(page: Page) {
    const name = `issue ${nextMark()}`
    const { value, show } = pickFields()
    call(page, 'create', { name }, { value: { ...value, name }, show })
  }

  function update(page: Page, row: Row) {
    const isFromForm = mix.versions && mix.forms && 'version' in row && random.chance(0.5)
    call(page, 'update', row, { ...pickFields(), isFromForm })
  }

  function act(page: Page, row: Row) {
    const value = mix.files && random.chance(0.3) ? { scan: pickFile() } : {}
    call(page, 'action', row, { value, show: resultOf('action', { [nextMark()]: true }) })
  }

  const allSaved = (page: Page) => scheduler.finish('saved', Promise.all(page.saving))

  async function kill(page: Page) {
    await allSaved(page)
    device.restart(page)
  }

  async function killWhileSaving(page: Page, row: Row) {
    await allSaved(page)
    call(page, 'update', row, { value: { [`file ${nextMark()}`]: pickFile() }, isUnsaved: true })
    await scheduler.advance(random.below(MAX_READING_MS + 40))
    wishes.at(-1).isUnsaved = wishes.at(-1).savedAt === undefined
    device.restart(page)
  }

  function colleagueEdits() {
    const row = pickRow(backend.rows)
    backend.editAsColleague(row)
    world.tell(`a colleague edits issues/${row.id}, to version ${row.version}`)
  }

  function refresh({ tab, cache }: Page) {
    world.tell(`${tab.name} refreshes`)
    cache.get('issues', { callBackend: cache.FORCE_BACKEND_CALL }).catch(() => {})
  }

  function compact({ tab, cache }: Page) {
    world.tell(`${tab.name} compacts`)
    cache.compact().catch((error) => tab.isDead || world.violations.push(error))
  }

  const onRow = (edit: (page: Page, row: Row) => unknown) => async (page: Page) => {
    await device.turnTo(page)
    const { rows } = page.screen
    if (rows) await edit(page, pickRow(rows))
  }
  const event = (weight: number | false, run: (page: Page) => unknown) => ({
    weight: weight || 0,
    run,
  })
  return [
    event(4, onRow(create)),
    event(12, onRow(update)),
    event(mix.actions && 4, onRow(act)),
    event(mix.colleagues && 2, colleagueEdits),
    event(mix.offline && 3, () => device.setOnline(!device.isOnline)),
    event(mix.kills && 2, kill),
    event(mix.kills && mix.files && 1, onRow(killWhileSaving)),
    event(2, refresh),
    event(1, compact),
  ]
}
