import { resized } from "./columns.js"

/**
 * A fixed number of doubly linked lists over slots, in one typed array. A slot is in at most one list.
 *
 * Each list is a ring through its own sentinel, so no operation tests for an end. The sentinels take the first
 * nodes and slot `s` is node `s + count`. A node's two links lie side by side, in one cache line.
 */
export class SlotLists {
  private links: Int32Array

  constructor(private readonly count: number) {
    this.links = Int32Array.from({ length: 2 * count }, (_, index) => index >> 1)
  }

  resize(capacity: number): void {
    this.links = resized(this.links, 2 * (capacity + this.count))
  }

  /** The slot that has been longest in `list`; negative when the list is empty. */
  oldest(list: number): number {
    return this.links[2 * list + 1] - this.count
  }

  /** Makes `slot`, which is in no list, the newest of `list`. */
  append(list: number, slot: number): void {
    this.link(slot + this.count, this.links[2 * list], list)
  }

  remove(slot: number): void {
    const links = this.links
    const node = slot + this.count
    const previous = links[2 * node]
    const next = links[2 * node + 1]
    links[2 * previous + 1] = next
    links[2 * next] = previous
  }

  /** Puts `to` in the place that `from` holds. */
  move(from: number, to: number): void {
    const node = from + this.count
    this.link(to + this.count, this.links[2 * node], this.links[2 * node + 1])
  }

  private link(node: number, previous: number, next: number): void {
    const links = this.links
    links[2 * node] = previous
    links[2 * node + 1] = next
    links[2 * previous + 1] = node
    links[2 * next] = node
  }
}
