import type { EvictionPolicy } from "./policy.js"
import { SlotLists } from "./SlotLists.js"

const RECENCY = 0

/** Exact LRU: one list, from the least to the most recently used. Every operation is O(1). */
export class LruPolicy implements EvictionPolicy {
  private readonly lists = new SlotLists(1)

  resize(capacity: number): void {
    this.lists.resize(capacity)
  }

  add(slot: number): void {
    this.lists.append(RECENCY, slot)
  }

  touch(slot: number): void {
    this.lists.remove(slot)
    this.lists.append(RECENCY, slot)
  }

  remove(slot: number): void {
    this.lists.remove(slot)
  }

  move(from: number, to: number): void {
    this.lists.move(from, to)
  }

  victim(): number {
    return this.lists.oldest(RECENCY)
  }
}
