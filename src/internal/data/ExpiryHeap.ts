import { resized } from "./columns.js"

/**
 * A binary min-heap of slots, ordered by expiry and then by order of writing. Each slot knows its position, so any
 * can be removed or rescheduled in O(log n). Under one ttl the newest entry expires last, and adding it is O(1).
 */
export class ExpiryHeap {
  /** By slot. */
  expiresAtMillis = new Float64Array(0)
  private writtenAt = new Int32Array(0)
  private positions = new Int32Array(0)
  /** By position. */
  private slots = new Int32Array(0)
  private length = 0
  private writes = 0

  resize(capacity: number): void {
    this.expiresAtMillis = resized(this.expiresAtMillis, capacity)
    this.writtenAt = resized(this.writtenAt, capacity)
    this.positions = resized(this.positions, capacity)
    this.slots = resized(this.slots, capacity)
  }

  /** The slot that expires first. The heap is not empty. */
  first(): number {
    return this.slots[0]
  }

  earliestMillis(): number {
    return this.length === 0 ? Infinity : this.expiresAtMillis[this.slots[0]]
  }

  add(slot: number, expiresAtMillis: number): void {
    this.positions[slot] = this.length++
    this.reschedule(slot, expiresAtMillis)
  }

  reschedule(slot: number, expiresAtMillis: number): void {
    this.expiresAtMillis[slot] = expiresAtMillis
    this.writes = (this.writes + 1) | 0
    this.writtenAt[slot] = this.writes
    this.sift(slot, this.positions[slot])
  }

  remove(slot: number): void {
    const last = this.slots[--this.length]
    if (last !== slot) this.sift(last, this.positions[slot])
  }

  move(from: number, to: number): void {
    this.expiresAtMillis[to] = this.expiresAtMillis[from]
    this.writtenAt[to] = this.writtenAt[from]
    this.place(to, this.positions[from])
  }

  private precedes(a: number, b: number): boolean {
    const left = this.expiresAtMillis[a]
    const right = this.expiresAtMillis[b]
    // The count of writes wraps around, so it is the difference that has the right sign.
    return left < right || (left === right && ((this.writtenAt[a] - this.writtenAt[b]) | 0) < 0)
  }

  private place(slot: number, position: number): void {
    this.slots[position] = slot
    this.positions[slot] = position
  }

  /** Puts `slot` where it belongs, starting from the vacant position `start`. */
  private sift(slot: number, start: number): void {
    const slots = this.slots
    let position = start
    while (position > 0 && this.precedes(slot, slots[(position - 1) >> 1])) {
      this.place(slots[(position - 1) >> 1], position)
      position = (position - 1) >> 1
    }
    for (let child = 2 * position + 1; child < this.length; child = 2 * position + 1) {
      if (child + 1 < this.length && this.precedes(slots[child + 1], slots[child])) child++
      if (!this.precedes(slots[child], slot)) break
      this.place(slots[child], position)
      position = child
    }
    this.place(slot, position)
  }
}
