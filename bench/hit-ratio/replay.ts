import type { EvictionPolicy } from "../../src/internal/data/policy.js"

const MIN_CAPACITY = 16
const GROWTH = 1.5

type Id = string | number

/** Drives a policy as the stores' table does, but holds only ids. */
export class ReplayTable {
  readonly ids: Array<Id> = []
  private readonly slots = new Map<Id, number>()
  private capacity = MIN_CAPACITY

  /** Lowering `limit` later stands for a byte bound that holds fewer entries than it did. */
  constructor(
    private readonly policy: EvictionPolicy,
    public limit: number
  ) {
    policy.resize(this.capacity)
  }

  has(id: Id): boolean {
    return this.slots.has(id)
  }

  /** Whether `id` was held. It is afterwards. */
  request(id: Id): boolean {
    const slot = this.slots.get(id)
    if (slot !== undefined) {
      this.policy.touch(slot)
      return true
    }
    while (this.ids.length >= this.limit) this.remove(this.policy.victim())
    if (this.ids.length === this.capacity) this.resize(Math.min(this.limit, Math.ceil(this.capacity * GROWTH)))
    this.slots.set(id, this.ids.length)
    this.policy.add(this.ids.push(id) - 1, id, 0)
    return false
  }

  remove(slot: number): void {
    const last = this.ids.length - 1
    if (!(slot >= 0 && slot <= last)) throw new RangeError(`ReplayTable: slot must be in 0..${last}, got ${slot}`)
    this.policy.remove(slot)
    this.slots.delete(this.ids[slot])
    if (slot !== last) {
      this.policy.move(last, slot)
      this.ids[slot] = this.ids[last]
      this.slots.set(this.ids[slot], slot)
    }
    this.ids.pop()
    if (this.capacity > MIN_CAPACITY && last <= this.capacity / 4) this.resize(Math.max(MIN_CAPACITY, 2 * last))
  }

  /** The share of `trace` that hits. */
  replay(trace: ReadonlyArray<Id>): number {
    let hits = 0
    for (const id of trace) if (this.request(id)) hits++
    return hits / trace.length
  }

  private resize(capacity: number): void {
    this.capacity = capacity
    this.policy.resize(capacity)
  }
}
