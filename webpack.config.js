// Only the script-tag build is a bundle. The modules come from tsc, so that all entry points share one core.
const path = require('node:path')

module.exports = {
  context: __dirname,
  mode: 'production',
  target: ['web', 'es2022'],
  devtool: 'source-map',
  performance: false,
  entry: './dist/esm/index.js',
  output: {
    path: path.join(__dirname, 'dist'),
    filename: 'hot-tree-cache.min.js',
    library: { name: 'HotTreeCache', type: 'var' },
  },
}
