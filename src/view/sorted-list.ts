/** An array of this length takes an element in its middle at no cost that can be measured. */
const CHUNK_LENGTH = 512

/** A list that stays in order. Adding and deleting cost about the same at any length. */
export class SortedList<Item> {
  readonly #compare: (one: Item, other: Item) => number
  readonly #chunks: Item[][] = []
  #length: number

  /** @param compare No two items may tie. */
  constructor(items: Item[], compare: (one: Item, other: Item) => number) {
    this.#compare = compare
    this.#length = items.sort(compare).length
    for (let at = 0; at < items.length; at += CHUNK_LENGTH)
      this.#chunks.push(items.slice(at, at + CHUNK_LENGTH))
  }

  get length(): number {
    return this.#length
  }

  get last(): Item | undefined {
    return this.#chunks.at(-1)?.at(-1)
  }

  add(item: Item): void {
    this.#length++
    if (this.#chunks.length === 0) return void this.#chunks.push([item])
    const [number, at] = this.#locate(item)
    const chunk = this.#chunks[number]
    chunk.splice(at, 0, item)
    if (chunk.length >= 2 * CHUNK_LENGTH)
      this.#chunks.splice(number + 1, 0, chunk.splice(CHUNK_LENGTH))
  }

  /** Returns false if the item is not where the order has it. */
  delete(item: Item): boolean {
    const [number, at] = this.#locate(item)
    const chunk = this.#chunks[number]
    if (chunk[at] !== item) return false
    chunk.splice(at, 1)
    if (chunk.length === 0) this.#chunks.splice(number, 1)
    this.#length--
    return true
  }

  slice(start: number, end: number): Item[] {
    const items: Item[] = []
    let offset = 0
    for (const chunk of this.#chunks) {
      if (offset >= end) break
      const stop = Math.min(chunk.length, end - offset)
      for (let at = Math.max(0, start - offset); at < stop; at++) items.push(chunk[at])
      offset += chunk.length
    }
    return items
  }

  #locate(item: Item): [chunk: number, index: number] {
    const chunks = this.#chunks
    const number = this.#firstNotBefore(item, chunks.length - 1, (at) => chunks[at].at(-1) as Item)
    const chunk = chunks[number]
    return [number, this.#firstNotBefore(item, chunk.length, (at) => chunk[at])]
  }

  #firstNotBefore(item: Item, length: number, itemAt: (at: number) => Item): number {
    let [low, high] = [0, length]
    while (low < high) {
      const middle = (low + high) >>> 1
      if (this.#compare(itemAt(middle), item) < 0) low = middle + 1
      else high = middle
    }
    return low
  }
}
