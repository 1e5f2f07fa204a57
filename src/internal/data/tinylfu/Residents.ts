import { resized } from "../columns.js"
import { SlotLists } from "../SlotLists.js"
import { halved, MAX_FREQUENCY } from "./FrequencySketch.js"
import { TIME_BITS, TIME_MASK, type UseClock } from "./UseClock.js"

export const WINDOW = 0
export const PROBATION = 1
export const PROTECTED = 2
export type Segment = typeof WINDOW | typeof PROBATION | typeof PROTECTED

const SEGMENTS = 3

// A state, from its low bits up: time of last use, frequency at that time (4), quick return (1), segment (2).
const FREQUENCY_SHIFT = TIME_BITS
const QUICK_RETURN = 1 << (FREQUENCY_SHIFT + 4)
const SEGMENT_SHIFT = FREQUENCY_SHIFT + 5
const USAGE_MASK = (1 << SEGMENT_SHIFT) - 1

/**
 * What the policy knows of the entries held: three LRU lists, and for each slot a hash and one word of state.
 *
 * A held entry counts its uses in its own word rather than in the sketch, so a hit costs no hashing and no other
 * key can add to its count. The count ages when read, by the epochs since the last use.
 *
 * Invariant: each held slot is in exactly the list that its state names, and `sizes` are the lists' lengths.
 */
export class Residents {
  size = 0
  private readonly lists = new SlotLists(SEGMENTS)
  private readonly sizes = new Int32Array(SEGMENTS)
  private hashes = new Int32Array(0)
  private states = new Int32Array(0)

  constructor(private readonly clock: UseClock) {}

  resize(capacity: number): void {
    this.lists.resize(capacity)
    this.hashes = resized(this.hashes, capacity)
    this.states = resized(this.states, capacity)
  }

  /** Makes `slot` the newest of the window, and counts this use on top of its `pastFrequency`. */
  add(slot: number, hash: number, pastFrequency: number, quickReturn: boolean): void {
    this.hashes[slot] = hash
    this.states[slot] = (WINDOW << SEGMENT_SHIFT) | (quickReturn ? QUICK_RETURN : 0) | this.usedNow(pastFrequency)
    this.lists.append(WINDOW, slot)
    this.sizes[WINDOW]++
    this.size++
  }

  countUse(slot: number): void {
    this.states[slot] = (this.states[slot] & (~USAGE_MASK | QUICK_RETURN)) | this.usedNow(this.frequency(slot))
  }

  /** Makes `slot` the newest of `segment`, which may be the one it is in. */
  transfer(slot: number, segment: Segment): void {
    this.lists.remove(slot)
    this.lists.append(segment, slot)
    const previous = this.segment(slot)
    if (previous === segment) return
    this.sizes[previous]--
    this.sizes[segment]++
    this.states[slot] = (this.states[slot] & USAGE_MASK) | (segment << SEGMENT_SHIFT)
  }

  remove(slot: number): void {
    this.lists.remove(slot)
    this.sizes[this.segment(slot)]--
    this.size--
  }

  move(from: number, to: number): void {
    this.lists.move(from, to)
    this.hashes[to] = this.hashes[from]
    this.states[to] = this.states[from]
  }

  sizeOf(segment: Segment): number {
    return this.sizes[segment]
  }

  /** Negative when the segment is empty. */
  oldest(segment: Segment): number {
    return this.lists.oldest(segment)
  }

  segment(slot: number): Segment {
    return (this.states[slot] >>> SEGMENT_SHIFT) as Segment
  }

  hash(slot: number): number {
    return this.hashes[slot]
  }

  lastUse(slot: number): number {
    return this.states[slot] & TIME_MASK
  }

  frequency(slot: number): number {
    const counted = (this.states[slot] >>> FREQUENCY_SHIFT) & MAX_FREQUENCY
    return halved(counted, this.clock.epochsSince(this.lastUse(slot)))
  }

  isQuickReturn(slot: number): boolean {
    return (this.states[slot] & QUICK_RETURN) !== 0
  }

  private usedNow(pastFrequency: number): number {
    return (Math.min(pastFrequency + 1, MAX_FREQUENCY) << FREQUENCY_SHIFT) | this.clock.now
  }
}
