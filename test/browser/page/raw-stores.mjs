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

/** Uses up the site's quota, in a database of its own. */
export async function fillDisk() {
  const request = indexedDB.open('ballast')
  request.onupgradeneeded = () => request.result.createObjectStore('bytes', { autoIncrement: true })
  const database = await resultOf(request)
  const fits = (size) =>
    new Promise((resolve) => {
      const transaction = database.transaction('bytes', 'readwrite')
      transaction.objectStore('bytes').add(crypto.getRandomValues(new Uint8Array(size)))
      transaction.oncomplete = () => resolve(true)
      transaction.onabort = () => resolve(false)
    })
  for (const size of [60_000, 2000, 1]) while (await fits(size));
  database.close()
}
