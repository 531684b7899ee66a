// What an app has besides its data layer: a login, here from the URL, a list and a file picker.
const login = new URLSearchParams(location.hash.slice(1))

export const userId = Number(login.get('userId'))
export const headers = { authorization: login.get('authorization') }

export function onPhoto(listener) {
  const picker = document.querySelector('input')
  picker.addEventListener('change', () => listener(picker.files[0]))
}

export function render(state) {
  globalThis.rendered = state
  const lines = (state.data?.items ?? []).map(({ title }) =>
    Object.assign(document.createElement('li'), { textContent: title }),
  )
  document.querySelector('ul').replaceChildren(...lines)
}
