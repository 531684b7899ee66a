// json-server, with what it lacks: idempotency keys, times of change, actions, and refusals.
import jsonServer from 'json-server'
import { createPhotos } from './photos.mjs'

/** A REST backend that keeps its data in `tables`, and changes them in place. */
export function createBackend(tables) {
  const router = jsonServer.router(tables)
  const answers = new Map()
  const refuse = (response, message) => response.status(422).json({ message })

  /** A write whose answer was lost comes again with the same key, and must not be applied again. */
  function replay(request, response, next) {
    const answer = answers.get(request.get('idempotency-key'))
    if (answer) response.status(answer.status).json(answer.body)
    else next()
  }

  // Only what was applied is remembered, so a refused write is judged anew when it is retried.
  router.render = (request, response) => {
    const key = request.get('idempotency-key')
    const { statusCode: status, locals } = response
    if (key && status < 300) answers.set(key, { status, body: structuredClone(locals.data) })
    response.json(locals.data)
  }

  function checkTitle({ body, params }, response, next) {
    const twin = tables.issues.find(
      ({ id, title }) => title === body.title && `${id}` !== params.id,
    )
    if (twin) refuse(response, `Issue #${twin.id} already has this title.`)
    else next()
  }

  function checkIssue({ body }, response, next) {
    const issue = tables.issues.find(({ id }) => id === body.issueId)
    if (!issue) refuse(response, 'The issue has been deleted.')
    else if (issue.status === 'closed') refuse(response, 'A closed issue takes no comments.')
    else next()
  }

  function stamp(request, response, next) {
    request.body = { ...request.body, updatedAt: new Date().toISOString() }
    next()
  }

  const setStatus = (status) => (request, response) => {
    const issue = tables.issues.find(({ id }) => `${id}` === request.params.id)
    if (!issue) return refuse(response, 'The issue has been deleted.')
    response.locals.data = Object.assign(issue, { status, updatedAt: new Date().toISOString() })
    router.render(request, response)
  }

  return jsonServer
    .create()
    .use(jsonServer.bodyParser, replay, createPhotos())
    .post('/issues', checkTitle, stamp)
    .patch('/issues/:id', checkTitle, stamp)
    .post('/issues/:id/close', setStatus('closed'))
    .post('/issues/:id/reopen', setStatus('open'))
    .post('/comments', checkIssue)
    .use(router)
}
