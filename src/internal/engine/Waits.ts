import * as FiberRef from "effect/FiberRef"

/** A compute in the graph of who waits for whom, across all stores. A cycle in it would never end. */
export class Waits {
  /** The computes that this one is waiting for, with the number of its fibers that wait for each. */
  private awaited: Map<Waits, number> | undefined = undefined

  /** Whether this compute cannot end before `other` has. */
  dependsOn(other: Waits): boolean {
    if (this.awaited === undefined) return this === other
    const reached = new Set<Waits>([this])
    for (const node of reached) for (const next of node.awaited?.keys() ?? []) reached.add(next)
    return reached.has(other)
  }

  count(other: Waits, change: 1 | -1): void {
    this.awaited ??= new Map()
    const count = (this.awaited.get(other) ?? 0) + change
    if (count === 0) this.awaited.delete(other)
    else this.awaited.set(other, count)
  }
}

/** The compute that a fiber is part of. */
export const currentWaits: FiberRef.FiberRef<Waits | undefined> = FiberRef.unsafeMake<Waits | undefined>(undefined)
