import { eventually } from './backend.mjs'

/** Works the tracker as its user does. It needs only `evaluate`, which every engine's driver has. */
export function trackerTab(page) {
  const tab = {
    page,
    go: (hash) => page.evaluate((hash) => void (location.hash = hash), hash),

    click: (label) =>
      eventually(
        () =>
          page.evaluate((label) => {
            const controls = [...document.querySelectorAll('a, button, label')]
            const control = controls.find((each) => each.textContent.trim() === label)
            control?.click()
            return control ? label : document.body.innerText
          }, label),
        label,
      ),

    fill: (name, value) =>
      eventually(() =>
        page.evaluate(
          ([name, value]) => {
            const field = document.querySelector(`[name="${name}"]`)
            if (field) field.value = value
            return !!field
          },
          [name, value],
        ),
      ),

    /** The text of each element that matches, with a * for the mark of what is not sent. */
    texts: (selector) =>
      page.evaluate(
        (selector) =>
          [...document.querySelectorAll(selector)].map(
            (each) =>
              each.textContent + (each.closest('li, article')?.querySelector('.unsent') ? '*' : ''),
          ),
        selector,
      ),

    shows: (selector, expected) => eventually(() => tab.texts(selector), expected),

    startsWith: (titles) =>
      eventually(async () => (await tab.texts('li a')).slice(0, titles.length), titles),

    async create(title, comment) {
      await tab.click('New issue')
      await tab.fill('title', title)
      await tab.click('Save')
      await tab.fill('text', comment)
      await tab.click('Comment')
    },

    async reload() {
      await page.evaluate(() => {
        globalThis.isOldPage = true
        setTimeout(() => location.reload())
      })
      await eventually(() => page.evaluate(() => !globalThis.isOldPage))
    },
  }
  return tab
}
