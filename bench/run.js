// Runs one of the two benchmarks. Each lists its options at its top.
await import(process.argv[2] === 'views' ? './views.js' : './storage.js')
