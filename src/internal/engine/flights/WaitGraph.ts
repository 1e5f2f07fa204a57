/**
 * Who waits for whom among computes, across all stores.
 *
 * A wait in a compute's own fiber is certain to hold that compute up. One in a fiber that it forked may not: the fork
 * could be a prefetch that nobody joins.
 */

interface Edge {
  all: number
  certain: number
}

/** What would come of one more wait. */
export type Prospect =
  | "clear"
  /** The computes would wait for each other for ever. */
  | "cycle"
  /** The same, if the forks among the waiters hold their computes up. */
  | "possibleCycle"
  /** The ring closes only through a batch, whose other keys may be all that ties it. */
  | "batchCycle"

type Passable = (node: WaitNode, edge: Edge) => boolean

export class WaitNode {
  /** Whether the compute is of several keys. */
  isBatch = false
  private awaited: Map<WaitNode, Edge> | undefined = undefined
  private waiters: Map<WaitNode, Edge> | undefined = undefined

  count(other: WaitNode, isCertain: boolean, change: 1 | -1): void {
    this.awaited ??= new Map()
    other.waiters ??= new Map()
    const edge = this.awaited.get(other) ?? { all: 0, certain: 0 }
    edge.all += change
    if (isCertain) edge.certain += change
    if (edge.all === 0) {
      this.awaited.delete(other)
      other.waiters.delete(this)
    } else {
      this.awaited.set(other, edge)
      other.waiters.set(this, edge)
    }
  }

  prospectOfWaitingFor(other: WaitNode, isCertain: boolean): Prospect {
    if (!other.reaches(this, () => true)) return "clear"
    if (this.isBatch || other.isBatch || !other.reaches(this, (node) => !node.isBatch)) return "batchCycle"
    const isSure = isCertain && other.reaches(this, (node, edge) => !node.isBatch && edge.certain > 0)
    return isSure ? "cycle" : "possibleCycle"
  }

  /** This compute, and all that wait for it, directly or not. */
  withWaiters(): Set<WaitNode> {
    const reached = new Set<WaitNode>([this])
    for (const node of reached) for (const waiter of node.waiters?.keys() ?? []) reached.add(waiter)
    return reached
  }

  /**
   * Searches from both ends in turn, and stops when either runs out. So a long chain of waits costs nothing to extend,
   * at whichever end it grows.
   */
  private reaches(goal: WaitNode, isPassable: Passable): boolean {
    if (this === goal) return true
    if (this.awaited === undefined || goal.waiters === undefined) return false
    const searches = [this.walk("awaited", isPassable), goal.walk("waiters", isPassable)]
    for (let turn = 0; ; turn ^= 1) {
      const { done, value } = searches[turn].next()
      if (done) return false
      if (value === (turn === 0 ? goal : this)) return true
    }
  }

  private *walk(direction: "awaited" | "waiters", isPassable: Passable): Generator<WaitNode, void> {
    const reached = new Set<WaitNode>([this])
    for (const node of reached) {
      for (const [next, edge] of node[direction] ?? []) {
        if (!isPassable(next, edge)) continue
        reached.add(next)
        yield next
      }
    }
  }
}
