import type { EvictionPolicy } from "./policy.js"

const BUFFERED_TOUCHES = 128

/**
 * Tells a policy of hits in batches, in order, and always before anything else, so its decisions do not change. The
 * processor then waits for many entries' links at once, where each hit would have waited for its own.
 */
export class BufferedPolicy implements EvictionPolicy {
  private readonly touched = new Int32Array(BUFFERED_TOUCHES)
  private count = 0

  constructor(private readonly policy: EvictionPolicy) {}

  touch(slot: number): void {
    this.touched[this.count++] = slot
    if (this.count === BUFFERED_TOUCHES) this.current()
  }

  resize(capacity: number): void {
    this.current().resize(capacity)
  }

  add(slot: number, id: string | number, seed: number): void {
    this.current().add(slot, id, seed)
  }

  remove(slot: number): void {
    this.current().remove(slot)
  }

  move(from: number, to: number): void {
    this.current().move(from, to)
  }

  victim(): number {
    return this.current().victim()
  }

  private current(): EvictionPolicy {
    const { policy, touched, count } = this
    for (let at = 0; at < count; at++) policy.touch(touched[at])
    this.count = 0
    return policy
  }
}
