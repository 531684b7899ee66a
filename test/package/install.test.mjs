// Installs the package outside the checkout, as a user would, and uses it in every way it offers.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs'
import { join, resolve } from 'node:path'
import { before, describe, test } from 'node:test'
import { pathToFileURL } from 'node:url'
import { launch, scratchFolder } from '../../scripts/browsers.mjs'
import { bundle } from '../../scripts/bundle.mjs'
import { serve } from '../../scripts/serve.mjs'

const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' }).trim()
const tool = (name) => resolve('node_modules/.bin', name)

let tarball
before(() => {
  const folder = scratchFolder()
  tarball = join(folder, run('.', 'npm', 'pack', '--pack-destination', folder).split('\n').at(-1))
})

/** A repository of the work tree as it is now, so that changes are tested before they are committed. */
function gitUrl() {
  const folder = scratchFolder()
  const files = run('.', 'git', 'ls-files', '--cached', '--others', '--exclude-standard').split(
    '\n',
  )
  for (const file of files.filter(existsSync)) cpSync(file, join(folder, file))
  run(folder, 'git', 'init')
  run(folder, 'git', 'add', '.')
  run(
    folder,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '-m',
    'Test',
  )
  return `git+${pathToFileURL(folder)}`
}

test('publint and attw find no fault', () => {
  assert.match(run('.', tool('publint'), '--strict', tarball), /All good/)
  assert.match(run('.', tool('attw'), tarball), /No problems found/)
})

for (const [source, locate] of [
  ['npm pack', () => tarball],
  ['a git URL', gitUrl],
]) {
  describe(`installed from ${source}`, () => {
    const app = scratchFolder()
    before(() => {
      cpSync('test/package/consumer', app, { recursive: true })
      writeFileSync(join(app, 'package.json'), '{ "private": true }')
      run(app, 'npm', 'install', locate(), 'fake-indexeddb', 'react', '@types/react')
    })

    for (const file of ['by-import.mjs', 'by-require.cjs']) {
      test(`it does its job ${file}`, () =>
        assert.equal(run(app, process.execPath, file), 'Ada Ada Bo,Ada'))
    }

    test('its entry points share one core', () => {
      assert.equal(run(app, process.execPath, 'one-core.mjs'), Array(8).fill(true).join(' '))
      for (const format of ['esm', 'cjs']) {
        const folder = join(app, 'node_modules/hot-tree-cache/dist', format)
        const copies = readdirSync(folder, { recursive: true })
          .filter((file) => file.endsWith('.js'))
          .filter((file) => readFileSync(join(folder, file), 'utf8').includes('class CacheError'))
        assert.deepEqual(copies, [join('base', 'errors.js')])
      }
    })

    test('a consumer type-checks, as ESM and as CommonJS', () => {
      copyFileSync(join(app, 'typed.mts'), join(app, 'typed.cts'))
      assert.equal(
        run(
          app,
          tool('tsc'),
          '--strict',
          '--noEmit',
          '--module',
          'node16',
          'typed.mts',
          'typed.cts',
        ),
        '',
      )
    })

    test('it does its job in a page, built by webpack and from a script tag', async (t) => {
      const folder = join(app, 'public')
      mkdirSync(folder)
      await bundle({ page: join(app, 'page.mjs') }, folder, { context: app })
      copyFileSync(
        join(app, 'node_modules/hot-tree-cache/dist/hot-tree-cache.min.js'),
        join(folder, 'tag.js'),
      )
      writeFileSync(
        join(folder, 'index.html'),
        '<script src="page.js"></script><script src="tag.js"></script>',
      )
      const [site, browser] = await Promise.all([serve({ folders: [folder] }), launch('chromium')])
      t.after(() => Promise.all([site.close(), browser.close()]))
      const page = await browser.open(site.url)
      const results = await page.evaluate(async () => [
        await globalThis.job(globalThis.bundled),
        await globalThis.job(globalThis.HotTreeCache),
        await globalThis.syncJob(globalThis.bundled),
      ])
      assert.deepEqual(results, ['Ada Ada', 'Ada Ada', 'Bo,Ada'])
    })
  })
}
