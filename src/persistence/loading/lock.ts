import { ignore } from '../../errors.js'

/** Runs jobs in the order they were asked for. Shared ones may run side by side. */
export class Lock {
  #lastExclusive: Promise<unknown> = Promise.resolve()
  #everything: Promise<unknown> = Promise.resolve()

  shared<Result>(job: () => Promise<Result>): Promise<Result> {
    const result = this.#lastExclusive.then(job)
    this.#everything = Promise.all([this.#everything, result.catch(ignore)]).then(ignore)
    return result
  }

  exclusive<Result>(job: () => Promise<Result>): Promise<Result> {
    const result = this.#everything.then(job)
    this.#everything = this.#lastExclusive = result.catch(ignore)
    return result
  }
}
