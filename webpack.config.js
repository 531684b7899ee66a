const path = require('node:path')

const ENTRIES = {
  index: './src/index.ts',
  react: './src/react/index.ts',
  testing: './src/testing/index.ts',
  inspector: './src/inspector/index.ts',
}

const shared = {
  context: __dirname,
  mode: 'production',
  target: ['web', 'es2022'],
  devtool: 'source-map',
  performance: false,
  resolve: { extensionAlias: { '.js': ['.ts', '.js'] } },
  module: {
    rules: [
      {
        test: /\.ts$/,
        loader: 'ts-loader',
        options: { transpileOnly: true, compilerOptions: { noEmit: false } },
      },
    ],
  },
}

/** Readable modules for bundlers and Node. The other entry points import the core, not a copy. */
function modules(folder, type) {
  return {
    ...shared,
    entry: ENTRIES,
    output: {
      path: path.join(__dirname, 'dist', folder),
      filename: '[name].js',
      library: { type },
      module: type === 'module',
    },
    experiments: { outputModule: type === 'module' },
    externalsType: type === 'module' ? 'module' : 'commonjs',
    externals: { idb: 'idb', sift: 'sift', react: 'react', '../index.js': './index.js' },
    optimization: { minimize: false },
  }
}

const scriptTag = {
  ...shared,
  entry: ENTRIES.index,
  output: {
    path: path.join(__dirname, 'dist'),
    filename: 'hot-tree-cache.min.js',
    library: { name: 'HotTreeCache', type: 'var' },
  },
}

module.exports = [modules('esm', 'module'), modules('cjs', 'commonjs-static'), scriptTag]
