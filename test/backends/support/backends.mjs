// All that the common tests know of each backend. A "field" is a name in the API, and a "column"
// one in `server.rows()`.
import { djangoRest, feathers, redmine, wordpress } from 'hot-tree-cache/dialects'

/** The relations from a child to its parent, and from a parent to its `children`. */
const relationsOf = ({ parent, child }) => ({
  [child.collection]: { [child.relation]: { ref: parent.collection } },
  [parent.collection]: {
    children: { ref: child.collection, localField: 'id', foreignField: child.readLink },
  },
})

const described = (backend) => ({ ...backend, relations: relationsOf(backend) })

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
  }),
}
