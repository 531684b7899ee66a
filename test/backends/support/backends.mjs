// All that the common tests know of each backend. A "field" is a name in the API, and a "column"
// one in `server.rows()`.
//
// `sync` is what an app writes to keep the parents in step. `open` is a filter on them: its `params`
// and `match`, the same test of a database row, the fields with which a row enters and leaves it,
// and the params that lift it. `wire` is how the server speaks, for use without the library.
import { djangoRest, feathers, redmine, wordpress } from 'hot-tree-cache/dialects'

/** The relations from a child to its parent, and from a parent to its `children`. */
const relationsOf = ({ parent, child }) => ({
  [child.collection]: { [child.relation]: { ref: parent.collection } },
  [parent.collection]: {
    children: { ref: child.collection, localField: 'id', foreignField: child.readLink },
  },
})

const described = (backend) => ({ ...backend, relations: relationsOf(backend) })

const BY_STATUS = {
  params: { status: 'open' },
  match: { status: 'open' },
  holds: (row) => row.status === 'open',
  entering: { status: 'open' },
  leaving: { status: 'done' },
  lifted: { status: undefined },
}

export const BACKENDS = {
  django: described({
    dialect: djangoRest,
    parent: { collection: 'inspections', field: 'title', read: 'title', column: 'title' },
    child: {
      collection: 'findings',
      field: 'text',
      column: 'text',
      link: 'inspection',
      readLink: 'inspection',
      linkColumn: 'inspection_id',
      relation: 'inspection',
    },
    withIds: (ids) => ({ id__in: ids }),
    invalid: { fields: { title: '' }, status: 400, reason: /may not be blank/ },
    forbidden: { collection: 'sites', id: 1, fields: { name: 'Mine' } },
    expiredStatus: { token: 401, session: 403 },
    sync: { updatedAt: 'updated_at', changes: (since) => ({ updated_at__gte: since }) },
    open: BY_STATUS,
    wire: { suffix: '/', rowsIn: (body) => body.results, sinceParam: 'updated_at__gte' },
  }),
  feathers: described({
    dialect: feathers,
    parent: { collection: 'tasks', field: 'title', read: 'title', column: 'title' },
    child: {
      collection: 'notes',
      field: 'text',
      column: 'text',
      link: 'taskId',
      readLink: 'taskId',
      linkColumn: 'taskId',
      relation: 'taskId',
    },
    withIds: (ids) => ({ id: { $in: ids } }),
    invalid: { fields: { title: '' }, status: 400, reason: /fewer than 1 characters/ },
    forbidden: { collection: 'teams', id: 1, fields: { name: 'Mine' } },
    expiredStatus: { token: 401 },
    sync: {
      updatedAt: 'updatedAt',
      changes: (since) => ({ updatedAt: { $gte: since.getTime() } }),
    },
    open: BY_STATUS,
    wire: { rowsIn: (body) => body.data, sinceParam: 'updatedAt[$gte]' },
  }),
  redmine: described({
    dialect: redmine,
    parent: {
      collection: 'issues',
      field: 'subject',
      read: 'subject',
      column: 'subject',
      required: { project_id: 1 },
    },
    child: {
      collection: 'time_entries',
      field: 'comments',
      column: 'comments',
      link: 'issue_id',
      readLink: 'issue.id',
      linkColumn: 'issue_id',
      relation: 'issue',
      required: { hours: 2 },
    },
    withIds: (ids) => ({ issue_id: ids }),
    invalid: { fields: { subject: '' }, status: 422, reason: /Subject cannot be blank/ },
    forbidden: { collection: 'issues', id: 44, fields: { subject: 'Mine' } },
    expiredStatus: { key: 401 },
    sync: {
      updatedAt: 'updated_on',
      changes: (since) => ({ updated_on: `>=${since.toISOString()}` }),
    },
    open: {
      params: { status_id: 'open', limit: 10 },
      match: { 'status.is_closed': { $ne: true } },
      holds: (row) => row.status_id !== 5,
      entering: { status_id: 2 },
      leaving: { status_id: 5 },
      lifted: { status_id: '*' },
    },
    wire: {
      suffix: '.json',
      wrap: (issue) => ({ issue }),
      rowsIn: (body) => body.issues,
      sinceParam: 'updated_on',
      hasWholeSeconds: true,
      // It takes only whole seconds, and reads ">= t" as "> t - 1 s" against stamps with fractions.
      reachesBackMs: 2000,
    },
  }),
  wordpress: described({
    dialect: wordpress,
    parent: {
      collection: 'posts',
      field: 'title',
      read: 'title.rendered',
      column: 'post_title',
      required: { status: 'publish' },
    },
    child: {
      collection: 'comments',
      field: 'content',
      column: 'comment_content',
      link: 'post',
      readLink: 'post',
      linkColumn: 'comment_post_ID',
      relation: 'post',
    },
    withIds: (ids) => ({ include: ids }),
    invalid: { fields: { status: 'unheard-of' }, status: 400, reason: /status is not one of/ },
    forbidden: { collection: 'users', id: 1, fields: { name: 'Mine' } },
    expiredStatus: { password: 401, nonce: 403 },
    sync: {
      updatedAt: 'modified_gmt',
      changes: (since) => ({ modified_after: since, status: ['publish', 'trash'] }),
      isDeleted: (post) => post.status === 'trash',
    },
    open: {
      params: { status: 'publish' },
      match: { status: 'publish' },
      holds: (row) => row.post_status === 'publish',
      entering: { status: 'publish' },
      leaving: { status: 'draft' },
      lifted: { status: ['publish', 'draft', 'pending', 'private', 'trash'] },
    },
    wire: {
      forGood: '?force=true',
      rowsIn: (body) => body,
      sinceParam: 'modified_after',
      hasWholeSeconds: true,
    },
  }),
}
