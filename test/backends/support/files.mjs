import { createHash, randomBytes } from 'node:crypto'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')

export const hashOf = async (blob) => sha256(new Uint8Array(await blob.arrayBuffer()))

export const newPhoto = (name) => new File([randomBytes(200_000)], name, { type: 'image/jpeg' })

/** The hash of each file that a server has stored, by its name. */
export function uploadsOf({ uploads }) {
  if (!existsSync(uploads)) return {}
  const entries = readdirSync(uploads, { recursive: true, withFileTypes: true })
  return Object.fromEntries(
    entries
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => [name, sha256(readFileSync(join(parentPath, name)))]),
  )
}
