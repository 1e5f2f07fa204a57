import { avalanche } from "../hash.js"
import { indexOf } from "./hash.js"

const EMPTY = 0

/**
 * The keys most recently evicted from one part of the cache: those it would still hold, were it a little larger.
 *
 * A key has one cell, which holds its fingerprint until a later key takes the cell over. So a key outlasts `n`
 * more evictions with probability e^(-n / cells), and near misses weigh more than far ones. Invariant: one
 * eviction is claimed at most once.
 *
 * After the ghost lists of Megiddo and Modha, "ARC" (2003).
 */
export class Ghosts {
  private readonly cells: Uint16Array

  constructor(keys: number) {
    this.cells = new Uint16Array(keys)
  }

  add(hash: number): void {
    this.cells[indexOf(hash, this.cells.length)] = fingerprintOf(hash)
  }

  /** Whether the key was here. It no longer is. */
  claim(hash: number): boolean {
    const index = indexOf(hash, this.cells.length)
    if (this.cells[index] !== fingerprintOf(hash)) return false
    this.cells[index] = EMPTY
    return true
  }
}

const fingerprintOf = (hash: number): number => avalanche(hash) & 0xffff || EMPTY + 1
