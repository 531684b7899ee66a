import assert from 'node:assert/strict'

/** Someone else who changes the parents, straight on the server and without the library. */
export function colleagueOf({ backend: { parent, open, wire }, server }, headers) {
  const { suffix = '', wrap = (fields) => fields, forGood = '' } = wire

  async function send(method, path, fields, search = '') {
    const response = await fetch(`${server.baseUrl}/${path}${suffix}${search}`, {
      method,
      headers: { ...headers, 'content-type': 'application/json' },
      body: fields && JSON.stringify(wrap(fields)),
    })
    const text = await response.text()
    assert.ok(response.ok, `${method} ${path}: ${response.status} ${text}`)
  }

  return {
    /** Creates a row that the `open` filter holds, and gives its id. */
    async create(title, more) {
      const fields = { ...parent.required, ...open.entering, [parent.field]: title, ...more }
      await send('POST', parent.collection, fields)
      return (await server.rows(parent.collection)).find((row) => row[parent.column] === title).id
    },
    update: (id, fields) => send('PATCH', `${parent.collection}/${id}`, fields),
    trash: (id) => send('DELETE', `${parent.collection}/${id}`),
    destroy: (id) => send('DELETE', `${parent.collection}/${id}`, undefined, forGood),
  }
}
