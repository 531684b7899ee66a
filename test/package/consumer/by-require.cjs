require('fake-indexeddb/auto')
require('hot-tree-cache/inspector')
require('hot-tree-cache/react')
const library = require('hot-tree-cache')
const { synced } = require('hot-tree-cache/sync')
const { adapterContract } = require('hot-tree-cache/testing')

Promise.all(adapterContract(library.memoryAdapter).map(({ run }) => run()))
  .then(() =>
    Promise.all([require('./job.cjs')(library), require('./sync-job.cjs')({ ...library, synced })]),
  )
  .then((results) => console.log(...results))
