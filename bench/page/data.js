export const AUTHORS = 500

export function randomFrom(seed) {
  let state = seed
  return (limit) => (state = (state * 48271) % 2147483647) % limit
}

/** Posts of about 400 bytes of JSON. They are parsed from text, as a backend's answer is. */
export function makePosts(count) {
  const random = randomFrom(1)
  const word = () =>
    Array.from({ length: 3 + random(6) }, () => String.fromCharCode(97 + random(26))).join('')
  const words = Array.from({ length: 5000 }, word)
  const text = (length) => Array.from({ length }, () => words[random(words.length)]).join(' ')
  const posts = Array.from({ length: count }, (_, _id) => ({
    _id,
    title: text(5),
    body: text(36),
    author: { $refPath: `users/${random(AUTHORS)}` },
    tags: [text(1), text(1)],
    likes: random(1000),
    createdAt: 1_700_000_000_000 + _id * 1000,
  }))
  return JSON.parse(JSON.stringify(posts))
}

export function randomIds(count, size) {
  const random = randomFrom(7)
  return Array.from({ length: count }, () => random(size))
}

/** A number that changes if any post is missing or differs, in whatever order they come. */
export function checksum(posts) {
  let sum = 0
  for (const { _id, title, body, author, tags, likes, createdAt } of posts) {
    const text = `${_id}${title}${body}${author.$refPath}${tags}${likes}${createdAt}`
    let hash = 0
    for (let at = 0; at < text.length; at++) hash = (hash * 31 + text.charCodeAt(at)) | 0
    sum += hash
  }
  return sum
}
