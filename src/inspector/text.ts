import { clone } from '../values/clone.js'
import { isPlain, tagOf } from '../values/kinds.js'

const MAX_TEXT = 200
const MAX_FILES = 3

export function previewText(value: unknown): string {
  if (Array.isArray(value)) return count(value.length, 'item')
  if (isPlain(value)) return count(Object.keys(value).length, 'field')
  if (typeof value === 'string') {
    return JSON.stringify(value.slice(0, MAX_TEXT)) + (value.length > MAX_TEXT ? '…' : '')
  }
  if (tagOf(value) === 'Date') return (value as Date).toJSON() ?? 'Invalid Date'
  if (isBlob(value)) return fileText(value)
  const isOpaque = value === Object(value) && tagOf(value) !== 'RegExp'
  return isOpaque ? `[${tagOf(value)}]` : String(value)
}

/** The name, type and size of each file in a value. */
export function filesText(value: unknown): string {
  const files = new Set<Blob>()
  clone(value, (part) => (isBlob(part) ? files.add(part) : undefined))
  const named = [...files].slice(0, MAX_FILES).map(fileText)
  if (files.size > MAX_FILES) named.push(`${files.size - MAX_FILES} more`)
  return named.join(', ')
}

export function bytesText(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`
  return bytes < 1e6 ? `${(bytes / 1000).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`
}

/** The key of a query or a synced set: its path, then its params. */
export function listingText(key: string): string {
  return key.replace('[]{', ' {')
}

export function timeLeftText(ms: number): string {
  return ms === Infinity ? 'never expires' : `${spanText(ms, Math.ceil)} left`
}

export function timeAgoText(ms: number): string {
  return `${spanText(Math.max(0, ms), Math.floor)} ago`
}

function isBlob(value: unknown): value is Blob {
  return ['Blob', 'File'].includes(tagOf(value))
}

function fileText(file: Blob): string {
  const details = [file.type, bytesText(file.size)].filter(Boolean).join(', ')
  return `${(file as File).name ?? 'Blob'} (${details})`
}

function spanText(ms: number, round: (amount: number) => number): string {
  const units: [string, number][] = [
    ['d', 86_400_000],
    ['h', 3_600_000],
    ['min', 60_000],
  ]
  const [name, size] = units.find(([, size]) => ms >= 2 * size) ?? ['s', 1000]
  return `${round(ms / size)} ${name}`
}

function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`
}
