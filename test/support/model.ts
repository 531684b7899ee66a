// A slow and plain statement of the contract: values in one object, expiries in a table by path.

export class Model {
  data: any = {}
  /** By path: `{expiry, isImplicit}`. */
  marks = new Map()

  put([list, id, field], value, { expiry, merge }) {
    if (id === undefined) return this.#set(this.data, list, list, value, expiry)
    this.#pass(list, !this.data[list], expiry)
    const entities = (this.data[list] ??= [])
    const path = `${list}/${id}`
    let at = entities.findIndex((entity) => entity?._id === id)
    const isNew = at < 0
    if (isNew) at = entities.push({ _id: id }) - 1

    if (field !== undefined) {
      this.#pass(path, isNew, expiry)
      this.#set(entities[at], field, `${path}.${field}`, value, expiry)
    } else if (merge) {
      Object.assign(entities[at], value)
      for (const [below, mark] of this.marks) {
        const key = below.startsWith(`${path}.`) && below.slice(path.length + 1)
        if (key && (key in value || mark.expiry <= expiry)) this.marks.delete(below)
      }
      this.marks.set(path, { expiry })
    } else this.#set(entities, at, path, { ...value, _id: id }, expiry)
  }

  append(list, entity, expiry) {
    this.put([list, entity._id], entity, { expiry, merge: false })
  }

  delete([list, id, field], closesGap) {
    const entities = this.data[list]
    const at = entities?.findIndex((entity) => entity?._id === id) ?? -1
    if (id === undefined) delete this.data[list]
    else if (at < 0) return
    else if (field !== undefined) delete entities[at][field]
    else if (closesGap) entities.splice(at, 1)
    else entities[at] = undefined
    this.#forget(pathOf([list, id, field]))
  }

  invalidate(place, now) {
    if (this.valueAt(place) === undefined) return
    const path = pathOf(place)
    this.marks.set(path, { ...this.marks.get(path), expiry: now })
    for (const [other, mark] of this.marks) if (isAtOrBelow(other, path)) mark.expiry = now
  }

  valueAt([list, id, field]) {
    if (id === undefined) return this.data[list]
    const entity = this.data[list]?.find((each) => each?._id === id)
    return field === undefined ? entity : entity?.[field]
  }

  expiryAt(place) {
    if (this.valueAt(place) === undefined) return undefined
    return [3, 2, 1].map((length) => this.marks.get(pathOf(place.slice(0, length)))).find(Boolean)
      .expiry
  }

  #set(holder, key, path, value, expiry) {
    holder[key] = JSON.parse(JSON.stringify(value))
    this.#forget(path)
    this.marks.set(path, { expiry })
  }

  #pass(path, isNew, expiry) {
    if (isNew) this.marks.set(path, { expiry, isImplicit: true })
    const mark = this.marks.get(path)
    if (mark?.isImplicit) mark.expiry = Math.max(mark.expiry, expiry)
  }

  #forget(path) {
    for (const other of this.marks.keys()) if (isAtOrBelow(other, path)) this.marks.delete(other)
  }
}

export function pathOf([list, id, field]) {
  return list + (id === undefined ? '' : `/${id}`) + (field === undefined ? '' : `.${field}`)
}

function isAtOrBelow(path, prefix) {
  return path === prefix || path.startsWith(`${prefix}/`) || path.startsWith(`${prefix}.`)
}
