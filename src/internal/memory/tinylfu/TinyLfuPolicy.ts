import { resized } from "../columns.js"
import type { EvictionPolicy } from "../policy.js"
import { SlotLists } from "../SlotLists.js"
import { FrequencySketch } from "./FrequencySketch.js"
import { hashOf } from "./hash.js"

const WINDOW = 0
const PROBATION = 1
const PROTECTED = 2

/** W-TinyLFU with a fixed window. */
export class TinyLfuPolicy implements EvictionPolicy {
  private readonly lists = new SlotLists(3)
  private readonly sizes = new Int32Array(3)
  private segments = new Uint8Array(0)
  private hashes = new Int32Array(0)
  private sketch = new FrequencySketch(0)
  private size = 0
  private uses = 0

  constructor(private readonly maxSize: number) {}

  resize(capacity: number): void {
    this.lists.resize(capacity)
    this.segments = resized(this.segments, capacity)
    this.hashes = resized(this.hashes, capacity)
    this.sketch = new FrequencySketch(16 * Math.min(capacity, this.maxSize))
  }

  add(slot: number, id: string | number, seed: number): void {
    this.hashes[slot] = hashOf(id, seed)
    this.size++
    this.enter(WINDOW, slot)
    this.count(slot)
    if (this.sizes[WINDOW] > Math.ceil(this.size / 10)) this.transfer(this.lists.oldest(WINDOW), PROBATION)
  }

  touch(slot: number): void {
    this.count(slot)
    this.transfer(slot, this.segments[slot] === WINDOW ? WINDOW : PROTECTED)
    if (this.sizes[PROTECTED] > 0.7 * this.size) this.transfer(this.lists.oldest(PROTECTED), PROBATION)
  }

  remove(slot: number): void {
    this.lists.remove(slot)
    this.sizes[this.segments[slot]]--
    this.size--
  }

  move(from: number, to: number): void {
    this.lists.move(from, to)
    this.segments[to] = this.segments[from]
    this.hashes[to] = this.hashes[from]
  }

  victim(): number {
    const candidate = this.lists.oldest(WINDOW)
    const incumbent = this.lists.oldest(this.sizes[PROBATION] > 0 ? PROBATION : PROTECTED)
    if (candidate < 0 || incumbent < 0) return Math.max(candidate, incumbent)
    const admitted = this.sketch.frequency(this.hashes[candidate]) > this.sketch.frequency(this.hashes[incumbent])
    return admitted ? incumbent : candidate
  }

  private count(slot: number): void {
    this.sketch.record(this.hashes[slot], this.sketch.frequency(this.hashes[slot]) + 1)
    if (++this.uses < 10 * this.size) return
    this.uses = 0
    this.sketch.age()
  }

  private transfer(slot: number, segment: number): void {
    this.lists.remove(slot)
    this.sizes[this.segments[slot]]--
    this.enter(segment, slot)
  }

  private enter(segment: number, slot: number): void {
    this.lists.append(segment, slot)
    this.segments[slot] = segment
    this.sizes[segment]++
  }
}
