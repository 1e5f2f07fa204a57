import { indexOf } from "./hash.js"
import { TIME_BITS, TIME_MASK } from "./UseClock.js"

export const FORGOTTEN = -1

/**
 * When keys that have left were last used: LIRS's non-resident entries, at four bytes each and with no list.
 *
 * A key has one cell, which holds a time under a 12-bit fingerprint, and a later key takes the cell over.
 * Invariant: the answer is the key's latest record or `FORGOTTEN`, except for about one stranger in 4,096.
 *
 * Jiang and Zhang, "LIRS" (2002).
 */
export class LastUses {
  private readonly cells: Int32Array

  constructor(keys: number) {
    this.cells = new Int32Array(keys)
  }

  record(hash: number, time: number): void {
    this.cells[indexOf(hash, this.cells.length)] = (hash << TIME_BITS) | time
  }

  lastUse(hash: number): number {
    const cell = this.cells[indexOf(hash, this.cells.length)]
    return (cell & ~TIME_MASK) === hash << TIME_BITS ? cell & TIME_MASK : FORGOTTEN
  }
}
