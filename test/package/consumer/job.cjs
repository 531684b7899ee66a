/** Writes, restarts, and reads through a ref and by population with no backend. */
module.exports = async function job({ PopulatingCache, indexedDbAdapter }) {
  const storage = indexedDbAdapter({ name: `job-${Math.random()}` })
  const first = new PopulatingCache({ storage }).put('users/9', { name: 'Ada' })
  await first.put('posts/4711', { author: { $refPath: 'users/9' } }).close()

  const cache = new PopulatingCache({ storage })
  const post = await cache.get('posts/4711', { populate: { path: 'author', match: { name: /A/ } } })
  return `${await cache.get('posts/4711.author.name')} ${post.author.name}`
}
