import { runInContext } from 'node:vm'
import { TestEnvironment } from 'jest-environment-node'

const BUILT_INS = `Array, ArrayBuffer, Boolean, Date, Error, JSON, Map, Math, Number, Object, Promise,
  Reflect, RegExp, Set, String, Symbol, WeakMap, WeakSet`

/** Node, without two costs of Jest's sandbox that add up over thousands of seeds. */
export default class FastGlobalsEnvironment extends TestEnvironment {
  async setup() {
    await super.setup()
    // Each use of a global goes through a slow hook. A constant of that name does not.
    runInContext(`const { ${BUILT_INS} } = globalThis`, this.getVmContext())
    // Jest keeps every value that a global has had, and with each fake timer the tabs of its seed.
    Object.assign((this as any)._globalProxy ?? {}, { register() {} })
  }
}
