import { resized } from "./columns.js"

const UNKNOWN = -(2 ** 31)

const fits = (offset: number): boolean => (offset | 0) === offset && offset !== UNKNOWN

/**
 * When each entry of a table was stored. Whole milliseconds within 24 days of a base take four bytes each. The base
 * follows the Clock, and only a time that no base suits widens the column to eight.
 */
export class StoredTimes {
  private offsets: Int32Array | Float64Array
  private base = 0
  private isWide = false

  constructor(capacity: number) {
    this.offsets = new Int32Array(capacity).fill(UNKNOWN)
  }

  get(slot: number): number | undefined {
    const offset = this.offsets[slot]
    return offset === UNKNOWN ? undefined : this.base + offset
  }

  /** Slots `0..size-1` are in use. */
  set(slot: number, millis: number | undefined, size: number): void {
    this.offsets[slot] = UNKNOWN
    if (millis === undefined) return
    if (!this.isWide && !fits(millis - this.base)) this.makeRoomFor(millis, size)
    this.offsets[slot] = millis - this.base
  }

  move(from: number, to: number): void {
    this.offsets[to] = this.offsets[from]
  }

  resize(capacity: number): void {
    this.offsets = resized(this.offsets, capacity)
  }

  private makeRoomFor(millis: number, size: number): void {
    const { offsets, base } = this
    const suits = (offset: number): boolean => offset === UNKNOWN || fits(base + offset - millis)
    this.isWide = !Number.isInteger(millis) || !(offsets as Int32Array).subarray(0, size).every(suits)
    this.base = this.isWide ? 0 : millis
    if (this.isWide) this.offsets = new Float64Array(offsets)
    for (let slot = 0; slot < size; slot++) if (offsets[slot] !== UNKNOWN) this.offsets[slot] += base - this.base
  }
}
