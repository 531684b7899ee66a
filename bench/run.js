// Runs one of the benchmarks. Each lists its options at its top.
const OTHERS = { views: './views.js', photos: './photos.js' }
await import(OTHERS[process.argv[2]] ?? './storage.js')
