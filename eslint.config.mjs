import js from '@eslint/js'
import { createNodeResolver, importX } from 'eslint-plugin-import-x'
import globals from 'globals'
import { readdirSync } from 'node:fs'
import ts from 'typescript-eslint'

/** All that is in `src/`, from the bottom up. Code imports values from its own layer and those below. */
const LAYERS = [
  ['base'],
  ['values', 'path'],
  ['config', 'types'],
  ['tree', 'adapters'],
  ['persistence'],
  ['fetch'],
  ['read'],
  ['write', 'watch'],
  ['engine'],
  ['match'],
  ['query'],
  ['view'],
  ['rest', 'populate'],
  ['api'],
  ['core'],
  ['index.ts'],
  ['outbox'],
  ['sync', 'react', 'dialects', 'inspector', 'testing'],
]

const unplaced = readdirSync(new URL('src', import.meta.url)).filter(
  (name) => !name.startsWith('.') && !LAYERS.flat().includes(name),
)
if (unplaced.length > 0) throw new Error(`Give ${unplaced.join(', ')} a row in LAYERS`)

function importingNone(files, names) {
  const targets = names.map((name) =>
    name.endsWith('.ts') ? name.replace('.ts', '.js') : `${name}/`,
  )
  const pattern = {
    regex: `^(\\.\\./)+(${targets.join('|')})`,
    allowTypeImports: true,
    message: 'Imports point down the table of the source in docs/development.md.',
  }
  return { files, rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] } }
}

const above = (name) => LAYERS.slice(LAYERS.findIndex((row) => row.includes(name)) + 1).flat()

export default ts.config(
  { ignores: ['dist/', 'coverage/', '**/build/'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, ...globals.node } } },
  {
    files: ['src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts', '.js'] } })],
    },
    rules: {
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  ...LAYERS.slice(0, -1)
    .flat()
    .filter((name) => name !== 'index.ts')
    .map((folder) => importingNone([`src/${folder}/**`], above(folder))),
  importingNone(['src/api/core-cache.ts'], above('engine')),
  {
    files: ['src/index.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: above('index.ts').map((name) => `./${name}/*`) },
      ],
    },
  },
  {
    files: ['test/**'],
    languageOptions: { globals: globals.jest },
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    files: ['test/browser/**'],
    // What test/browser/page/page.mjs gives to the functions that run in the page.
    languageOptions: {
      globals: Object.fromEntries(
        'cache outbox clock errors start startOutbox startRelease pause outcome rawStores fillDisk until noise reactive observable PopulatingCache indexedDbAdapter restFetcher createOutbox restSender adapterContract manualClock'
          .split(' ')
          .map((name) => [name, 'readonly']),
      ),
    },
  },
  { files: ['*.config.js', '**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
)
