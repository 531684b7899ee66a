const PAGE_SIZE = 10

/**
 * A backend that lists `rows` by page, and logs the numbers that were `asked` for. It keeps back its
 * first answer for `heldPage` until `release()`.
 */
export function pagedBackend({ pages, heldPage }) {
  const rows = Array.from({ length: pages * PAGE_SIZE }, (_, id) => ({ id, title: `Row ${id}` }))
  const backend = { rows, asked: [] }

  backend.handle = (request, response) => {
    const page = Number(request.query.page ?? 1)
    const answer = () => {
      if (page < pages) response.links({ next: `/api/rows?page=${page + 1}` })
      response.set({ 'x-total-count': rows.length, 'cache-control': 'no-store' })
      response.json(rows.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE))
    }
    if (page === heldPage && !backend.asked.includes(page)) backend.release = answer
    else answer()
    backend.asked.push(page)
  }
  return backend
}
