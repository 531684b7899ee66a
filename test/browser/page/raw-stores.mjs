const resultOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })

/** Every record of a database by the name of its store, read without the cache. */
export async function rawStores(name) {
  const database = await resultOf(indexedDB.open(name))
  try {
    const stores = [...database.objectStoreNames]
    const transaction = database.transaction(stores)
    const read = async (store) => [store, await resultOf(transaction.objectStore(store).getAll())]
    return Object.fromEntries(await Promise.all(stores.map(read)))
  } finally {
    database.close()
  }
}
