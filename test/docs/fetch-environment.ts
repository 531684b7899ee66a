import { TestEnvironment } from 'jest-environment-jsdom'

/** jsdom, with what a browser has for `fetch` and IndexedDB and jsdom lacks. */
export default class FetchEnvironment extends TestEnvironment {
  async setup() {
    await super.setup()
    Object.assign(this.global, { Headers, Response, TextDecoder, structuredClone })
  }
}
