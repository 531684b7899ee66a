import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { Forbidden, NotAuthenticated } from '@feathersjs/errors'
import { feathers } from '@feathersjs/feathers'
import { bodyParser, errorHandler, koa, rest } from '@feathersjs/koa'
import { MemoryService } from '@feathersjs/memory'
import { Ajv, hooks } from '@feathersjs/schema'
import socketio from '@feathersjs/socketio'
import { getValidator, querySyntax, Type } from '@feathersjs/typebox'

const closed = { additionalProperties: false }
const text = Type.String({ minLength: 1 })
const FIELDS = {
  tasks: { title: text, status: Type.Optional(text), rank: Type.Optional(Type.Number()) },
  notes: { text, taskId: Type.Number() },
  teams: { name: text },
}

/** A service with its data and queries validated, as Feathers' generator makes it. */
function addService(app, name, paginate) {
  const data = Type.Object(FIELDS[name], closed)
  const whole = Type.Object({ id: Type.Number(), updatedAt: Type.Number(), ...FIELDS[name] })
  const queries = Type.Intersect([querySyntax(whole), Type.Object({}, closed)], closed)
  const validData = (schema) => hooks.validateData(getValidator(schema, new Ajv()))
  const stamp = (context) => {
    context.data = { ...context.data, updatedAt: Date.now() }
  }
  // The database adapters apply `paginate` to a validated query, but the memory adapter does not.
  const limit = ({ params }) => {
    const $limit = Math.min(params.query?.$limit ?? paginate.default, paginate.max)
    params.query = { ...params.query, $limit }
  }
  app.use(name, new MemoryService({ paginate }))
  app.service(name).hooks({
    before: {
      all: [hooks.validateQuery(getValidator(queries, new Ajv({ coerceTypes: true })))],
      find: paginate ? [limit] : [],
      create: [validData(data), stamp],
      update: [validData(data), stamp],
      patch: [validData(Type.Partial(data)), stamp],
    },
  })
}

/** Starts Feathers, in this process. index.mjs describes the result. */
export async function start() {
  const app = koa(feathers())
  app.use(errorHandler())
  app.use(bodyParser())
  app.configure(rest())
  app.configure(socketio())
  addService(app, 'tasks', { default: 10, max: 50 })
  addService(app, 'notes', { default: 10, max: 50 })
  addService(app, 'teams', false)

  const tokens = new Set()
  function checkAccess({ params, path, method }) {
    if (!params.provider) return
    if (!tokens.has(params.headers.authorization)) throw new NotAuthenticated('jwt expired')
    if (path === 'teams' && method !== 'find' && method !== 'get') {
      throw new Forbidden('Only an admin may change teams')
    }
  }
  app.hooks({ before: { all: [checkAccess] } })
  app.on('connection', (connection) => {
    if (tokens.has(connection.headers.authorization)) app.channel('signed-in').join(connection)
  })
  app.publish(() => app.channel('signed-in'))

  for (let n = 0; n < 45; n++) {
    const status = n % 5 === 4 ? 'done' : 'open'
    await app.service('tasks').create({ title: `Task ${n}`, status, rank: (n * 7) % 45 })
  }
  for (let n = 0; n < 36; n++) {
    await app.service('notes').create({ text: `Note ${n}`, taskId: n % 3 })
  }
  for (let n = 0; n < 12; n++) await app.service('teams').create({ name: `Team ${n}` })

  const server = await app.listen(0, '127.0.0.1')
  if (!server.listening) await once(server, 'listening')
  const token = {
    baseUrl: `http://127.0.0.1:${server.address().port}`,
    async signIn() {
      const authorization = `Bearer ${randomUUID()}`
      tokens.add(authorization)
      return { authorization }
    },
    expire: async () => tokens.clear(),
  }

  return {
    baseUrl: token.baseUrl,
    headers: await token.signIn(),
    logins: { token },
    rows: async (collection) => structuredClone(Object.values(app.service(collection).store)),
    app,
    async stop() {
      app.io.disconnectSockets(true)
      server.closeAllConnections()
      await app.teardown()
    },
  }
}
