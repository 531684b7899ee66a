// Sends the updates that directly follow a write to the same entity as a part of that write.
import { formatPath } from '../../path/format.js'
import { isEqual } from '../../values/equal.js'
import { getOwn, type Doc } from '../../values/kinds.js'
import { bytesIn } from '../files/file-refs.js'
import { MAX_FILE_BYTES } from '../files/files.js'
import type { OutcomeParts, Outcomes } from '../finish/outcomes.js'
import type { Entry } from '../store/queue.js'
import { missingIds, ownerKey } from '../store/references.js'
import type { Intent } from '../store/write.js'

/**
 * Call it under the claim, for a write that has certainly not reached the backend.
 * Returns whether it has changed.
 * @param cumulativeFields Each value of these has to be sent.
 */
export function coalesce(
  parts: OutcomeParts & { outcomes: Outcomes },
  head: Entry,
  cumulativeFields: readonly string[] = [],
): boolean {
  const { queue, records, files, versions, outcomes } = parts
  const { intent } = head
  // A write that has failed, or is being retried, has its own order among the user's edits.
  const isOvertaken = queue.overtaken.get(ownerKey(intent.steps)).size > 0
  if (!isPlainEdit(head) || isOvertaken) return false
  const versionAttr = versions.attrOf(intent)
  const path = formatPath(intent.steps)
  const followers: Entry[] = []
  let { value, show, hasFiles } = intent as Intent & { value: Doc }

  for (const entry of queue.after(head)) {
    const next = entry.intent
    const fields = next.value as Doc
    if (entry.state !== 'queued' || next.op !== 'update' || !isPlainEdit(entry)) break
    if (formatPath(next.steps) !== path || !isEqual(next.meta, intent.meta)) break
    // A field may name the new entity itself, or one whose create has failed.
    if (missingIds({ ...next, steps: [] }).length > 0 || !files.canSend(next)) break
    if (cumulativeFields.some((name) => name in fields && name in value)) break
    if (
      versionAttr &&
      intent.op === 'update' &&
      !isEqual(getOwn(fields, versionAttr), getOwn(value, versionAttr))
    )
      break
    if ((hasFiles || next.hasFiles) && !fitsOneForm({ ...value, ...fields })) break

    const stillShown = Object.entries(show ?? {}).filter(([name]) => !(name in fields))
    value = { ...value, ...fields }
    show = (show || next.show) && { ...Object.fromEntries(stillShown), ...next.show }
    hasFiles ||= next.hasFiles
    followers.push(entry)
  }
  if (followers.length === 0) return false
  const mergedKeys = [
    ...(head.stored.mergedKeys ?? []),
    ...followers.map((each) => each.intent.key),
  ]
  records.annotate(head.stored, { value, show, hasFiles, mergedKeys, body: undefined })
  for (const entry of followers) outcomes.merge(entry, head)
  return true
}

/** Multipart has no way to say that an array is empty. */
function fitsOneForm(value: Doc): boolean {
  const isEmptyArray = (field: unknown): boolean => Array.isArray(field) && field.length === 0
  return bytesIn(value) <= MAX_FILE_BYTES && !Object.values(value).some(isEmptyArray)
}

function isPlainEdit({ intent: { op, action, isLink, isRetried }, stored }: Entry): boolean {
  return (
    op !== 'remove' && !action && !isLink && !isRetried && !stored.newer && !stored.isSuperseded
  )
}
