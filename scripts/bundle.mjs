import { promisify } from 'node:util'
import webpack from 'webpack'

/** Bundles entry files for a page, as an app would, and fails on any error. */
export async function bundle(entry, folder, overrides = {}) {
  const stats = await promisify(webpack)({
    mode: 'production',
    target: ['web', 'es2022'],
    entry,
    output: { path: folder, filename: '[name].js' },
    performance: false,
    ...overrides,
  })
  if (stats.hasErrors()) throw new Error(stats.toString('errors-only'))
}
