// What an app has besides its data layer: a login, here from the URL, and a list on screen.
const login = new URLSearchParams(location.hash.slice(1))

export const userId = Number(login.get('userId'))
export const headers = { authorization: login.get('authorization') }

export function render(state) {
  globalThis.rendered = state
  const lines = (state.data?.items ?? []).map(({ title }) =>
    Object.assign(document.createElement('li'), { textContent: title }),
  )
  document.querySelector('ul').replaceChildren(...lines)
}
