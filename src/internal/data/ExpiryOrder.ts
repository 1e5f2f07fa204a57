import { resized } from "./columns.js"

const NONE = -1
/** In a slot's first link, where a queued slot has its predecessor. Its second link is then its heap position. */
const IN_HEAP = -2
const MIN_HEAP_CAPACITY = 16
const HEAP_GROWTH = 1.25

/**
 * Slots, ordered by expiry and then by order of writing. Under one ttl they arrive in that order, and wait in a linked
 * queue, where every operation is O(1). Those that arrive out of order go into a binary min-heap, at O(log n).
 */
export class ExpiryOrder {
  /** By slot. */
  expiresAtMillis = new Float64Array(0)
  private writtenAt = new Int32Array(0)
  /** Two for each slot: the one before it in the queue, and the one after. */
  private links = new Int32Array(0)
  private head = NONE
  private tail = NONE
  /** By position. */
  private heap = new Int32Array(0)
  private heapSize = 0
  private writes = 0

  resize(capacity: number): void {
    this.expiresAtMillis = resized(this.expiresAtMillis, capacity)
    this.writtenAt = resized(this.writtenAt, capacity)
    this.links = resized(this.links, 2 * capacity)
    if (this.heap.length > capacity) this.heap = resized(this.heap, capacity)
  }

  /** The slot that expires first; negative when there is none. */
  first(): number {
    const { head } = this
    return this.heapSize > 0 && (head === NONE || this.precedes(this.heap[0], head)) ? this.heap[0] : head
  }

  earliestMillis(): number {
    const first = this.first()
    return first === NONE ? Infinity : this.expiresAtMillis[first]
  }

  add(slot: number, expiresAtMillis: number): void {
    this.expiresAtMillis[slot] = expiresAtMillis
    this.writes = (this.writes + 1) | 0
    this.writtenAt[slot] = this.writes
    if (this.tailOutlasts(expiresAtMillis)) {
      // Left where it is, one entry that never expires would close the queue to all others.
      const outlier = this.tail
      this.remove(outlier)
      this.addToHeap(outlier)
    }
    if (this.tailOutlasts(expiresAtMillis)) this.addToHeap(slot)
    else this.queueBetween(slot, this.tail, NONE)
  }

  remove(slot: number): void {
    const previous = this.links[2 * slot]
    const next = this.links[2 * slot + 1]
    if (previous !== IN_HEAP) this.join(previous, next)
    else if (next !== --this.heapSize) this.sift(this.heap[this.heapSize], next)
  }

  move(from: number, to: number): void {
    this.expiresAtMillis[to] = this.expiresAtMillis[from]
    this.writtenAt[to] = this.writtenAt[from]
    const previous = this.links[2 * from]
    const next = this.links[2 * from + 1]
    this.links[2 * to] = previous
    if (previous === IN_HEAP) this.place(to, next)
    else this.queueBetween(to, previous, next)
  }

  private tailOutlasts(millis: number): boolean {
    return this.tail !== NONE && this.expiresAtMillis[this.tail] > millis
  }

  private queueBetween(slot: number, previous: number, next: number): void {
    this.join(previous, slot)
    this.join(slot, next)
  }

  private join(previous: number, next: number): void {
    if (previous === NONE) this.head = next
    else this.links[2 * previous + 1] = next
    if (next === NONE) this.tail = previous
    else this.links[2 * next] = previous
  }

  private addToHeap(slot: number): void {
    if (this.heapSize === this.heap.length) {
      const wanted = Math.max(MIN_HEAP_CAPACITY, Math.ceil(this.heapSize * HEAP_GROWTH))
      this.heap = resized(this.heap, Math.min(wanted, this.writtenAt.length))
    }
    this.links[2 * slot] = IN_HEAP
    this.sift(slot, this.heapSize++)
  }

  private precedes(a: number, b: number): boolean {
    const left = this.expiresAtMillis[a]
    const right = this.expiresAtMillis[b]
    // The count of writes wraps around, so it is the difference that has the right sign.
    return left < right || (left === right && ((this.writtenAt[a] - this.writtenAt[b]) | 0) < 0)
  }

  private place(slot: number, position: number): void {
    this.heap[position] = slot
    this.links[2 * slot + 1] = position
  }

  /** Puts `slot` where it belongs in the heap, starting from the vacant position `start`. */
  private sift(slot: number, start: number): void {
    const { heap, heapSize } = this
    let position = start
    while (position > 0 && this.precedes(slot, heap[(position - 1) >> 1])) {
      this.place(heap[(position - 1) >> 1], position)
      position = (position - 1) >> 1
    }
    for (let child = 2 * position + 1; child < heapSize; child = 2 * position + 1) {
      if (child + 1 < heapSize && this.precedes(heap[child + 1], heap[child])) child++
      if (!this.precedes(heap[child], slot)) break
      this.place(heap[child], position)
      position = child
    }
    this.place(slot, position)
  }
}
