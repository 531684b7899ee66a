import js from '@eslint/js'
import globals from 'globals'
import ts from 'typescript-eslint'

/** The folders of `src/`, from the bottom up. Code imports from its own layer and those below. */
const LAYERS = [
  ['values', 'path'],
  ['tree', 'adapters'],
  ['persistence'],
  ['read', 'write', 'watch'],
  ['query', 'rest', 'core'],
  ['populate'],
  ['outbox'],
  ['react', 'dialects', 'inspector', 'testing'],
]

function importingNone(files, folders) {
  const pattern = {
    regex: `^\\.\\.?/(\\.\\./)?(${folders.join('|')})/`,
    allowTypeImports: true,
    message: 'Imports point down the table of the source in docs/development.md.',
  }
  return { files, rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] } }
}

const above = (level) => LAYERS.slice(level + 1).flat()

export default ts.config(
  { ignores: ['dist/', 'coverage/', '**/build/'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, ...globals.node } } },
  {
    files: ['src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  ...LAYERS.slice(0, -1).map((folders, level) =>
    importingNone(
      folders.map((folder) => `src/${folder}/**`),
      above(level),
    ),
  ),
  importingNone(['src/{core-cache,engine,extension,collections,options}.ts'], above(3)),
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
