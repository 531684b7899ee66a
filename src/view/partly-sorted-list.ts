import { SortedList } from './sorted-list.js'

/** Up to this many items are sorted at once. */
const FEW_ITEMS = 1024
/** One item in this many is looked at to find where the first ones end. */
const STRIDE = 64
/** Samples beyond the wanted ones, so that chance, or a few deletes, call for no second pass. */
const SPARE_SAMPLES = 6

/** A list that is sorted only as far as it has been read, since a window seldom shows much of it. */
export class PartlySortedList<Item> {
  readonly #compare: (one: Item, other: Item) => number
  #head: SortedList<Item>
  /** The items of the head. A list with no tail may do without. */
  #inHead: Set<Item> | undefined
  /** In no order, and all after the head. It still has the deleted ones. */
  #tail: Item[]
  readonly #deleted = new Set<Item>()
  #furthestRead = 0

  /** @param compare No two items may tie. */
  constructor(items: Item[], compare: (one: Item, other: Item) => number) {
    this.#compare = compare
    this.#head = new SortedList([], compare)
    this.#tail = items
  }

  get length(): number {
    return this.#head.length + this.#tail.length - this.#deleted.size
  }

  /** @param item One that has never been in the list. */
  add(item: Item): void {
    const head = this.#head
    const { last } = head
    const mayWait = this.#tail.length > 0 || head.length > this.#furthestRead + FEW_ITEMS
    if (mayWait && (last === undefined || this.#compare(item, last) > 0)) {
      this.#inHead ??= new Set(head.slice(0, Infinity))
      this.#tail.push(item)
    } else {
      head.add(item)
      this.#inHead?.add(item)
    }
  }

  /** Returns false if the item is not where the order has it. */
  delete(item: Item): boolean {
    if (this.#inHead?.delete(item) || this.#tail.length === 0) return this.#head.delete(item)
    if (this.#deleted.add(item).size * 2 > this.#tail.length) this.#dropDeleted()
    return true
  }

  slice(start: number, end: number): Item[] {
    this.#furthestRead = Math.max(this.#furthestRead, end)
    const isShort = (): boolean => this.#head.length < end && this.#tail.length > 0
    if (isShort()) this.#sortUpTo(2 * end)
    // The samples were not typical.
    if (isShort()) this.#sortUpTo(Infinity)
    return this.#head.slice(start, end)
  }

  /** Makes the head about `length` long. If `compare` throws, the list is as it was. */
  #sortUpTo(length: number): void {
    this.#dropDeleted()
    const compare = this.#compare
    const bound = this.#itemNear(length - this.#head.length)
    const head = this.#head.slice(0, Infinity)
    const tail: Item[] = []
    for (const item of this.#tail)
      (bound !== undefined && compare(item, bound) > 0 ? tail : head).push(item)
    this.#head = new SortedList(head, compare)
    this.#inHead = tail.length > 0 ? new Set(head) : undefined
    this.#tail = tail
  }

  /** An item that comes a little after a position of the sorted tail, unless that is near its end. */
  #itemNear(position: number): Item | undefined {
    const tail = this.#tail
    if (tail.length <= FEW_ITEMS || position * 2 > tail.length) return undefined
    const samples: Item[] = []
    for (let at = 0; at < tail.length; at += STRIDE) samples.push(tail[at])
    return samples.sort(this.#compare)[Math.ceil(position / STRIDE) + SPARE_SAMPLES]
  }

  #dropDeleted(): void {
    if (this.#deleted.size === 0) return
    this.#tail = this.#tail.filter((item) => !this.#deleted.has(item))
    this.#deleted.clear()
  }
}
