require('fake-indexeddb/auto')
require('hot-tree-cache/inspector')
require('hot-tree-cache/react')
const library = require('hot-tree-cache')
const { adapterContract } = require('hot-tree-cache/testing')

Promise.all(adapterContract(library.memoryAdapter).map(({ run }) => run()))
  .then(() => require('./job.cjs')(library))
  .then(console.log)
