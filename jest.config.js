const tsconfig = {
  module: 'CommonJS',
  target: 'ES2022',
  allowJs: true,
  esModuleInterop: true,
  isolatedModules: true,
  jsx: 'react-jsx',
  rootDir: '.',
}

module.exports = {
  roots: ['<rootDir>/test', '<rootDir>/src'],
  testMatch: ['**/*.test.ts', '**/*.test.tsx'],
  testEnvironmentOptions: { globalsCleanup: 'off' },
  testTimeout: 30_000,
  // One process would keep the modules of every test file, and run out of memory.
  workerIdleMemoryLimit: '1GB',
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
  // A few of the packages that tests use are published only as ES modules.
  transform: { '\\.[jt]sx?$': ['ts-jest', { tsconfig, diagnostics: false }] },
  transformIgnorePatterns: ['/node_modules/(?!(populating-cache|devalue|svelte|esm-env)/)'],
  moduleNameMapper: {
    '^hot-tree-cache$': '<rootDir>/src/index.ts',
    '^hot-tree-cache/(.*)$': '<rootDir>/src/$1/index.ts',
    '^(\\.\\.?/.*)\\.js$': ['$1.js', '$1'],
  },
  collectCoverageFrom: ['src/**/*.ts'],
}
