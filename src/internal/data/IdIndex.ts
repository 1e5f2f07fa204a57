/**
 * From ids to slots: a hash table with linear probing, of (hash, slot + 1) pairs in one typed array.
 *
 * In a large table a hit is mostly waiting for memory. A `Map` waits for a bucket, for each entry of its chain and for
 * each of their keys; this waits for one cache line. It also takes a third to a fifth of the space, and has no limit
 * of 2²⁴ entries. Removal shifts later pairs back, so there are no tombstones, and nothing slows down with age.
 */

import type { Id } from "./entry.js"
import { avalanche } from "./hash.js"

const MIN_BUCKETS = 8
const MAX_LOAD = 0.625
const MIN_LOAD = 0.04
/** The load just after a resize. */
const NEW_LOAD = 0.42

export const NOT_FOUND = -1

const randomWord = (): number => (Math.random() * 2 ** 32) | 0

/** These are secret, so that visitors who choose keys cannot make them collide. */
const SEED = randomWord()
const MULTIPLIER = randomWord() | 0x40000001
const PAIRING = randomWord() | 0x40000001

const float = new Float64Array(1)
const words = new Int32Array(float.buffer)

const absorb = (hash: number, word: number): number => Math.imul(((hash << 13) | (hash >>> 19)) ^ word, MULTIPLIER)

export const hashId = (id: Id): number => {
  let hash = SEED
  if (typeof id === "string") {
    const { length } = id
    // Two characters a step, since each step has to wait for the last.
    for (let at = 1; at < length; at += 2)
      hash = absorb(hash, id.charCodeAt(at - 1) + Math.imul(id.charCodeAt(at), PAIRING))
    hash = absorb(hash, length & 1 ? id.charCodeAt(length - 1) + 1 : 0)
  } else {
    // Adding zero makes one number of 0 and -0.
    float[0] = id + 0
    hash = absorb(absorb(hash, words[0]), words[1])
  }
  return avalanche(hash)
}

export class IdIndex {
  size = 0
  private pairs = new Int32Array(2 * MIN_BUCKETS)
  private cursor = 0
  /**
   * Gives each index an order of its own. Otherwise ids that leave one in its order, as in a purge, would all crowd the
   * start of another that they are added to, and each would probe past all the rest.
   */
  private readonly shuffle = randomWord() | 1

  /** `ids` is by slot. */
  find(id: Id, hash: number, ids: ReadonlyArray<Id | undefined>): number {
    const pairs = this.pairs
    for (let at = this.home(hash); ; at = this.after(at)) {
      const slot = pairs[at + 1] - 1
      if (slot === NOT_FOUND || (pairs[at] === hash && ids[slot] === id)) return slot
    }
  }

  add(hash: number, slot: number): void {
    if (2 * ++this.size > MAX_LOAD * this.pairs.length) this.resize()
    this.insert(hash, slot)
  }

  move(hash: number, from: number, to: number): void {
    this.pairs[this.locate(hash, from) + 1] = to + 1
  }

  remove(hash: number, slot: number): void {
    const pairs = this.pairs
    let hole = this.locate(hash, slot)
    for (let at = this.after(hole); pairs[at + 1] !== 0; at = this.after(at)) {
      // A pair may move back only as far as its home.
      const home = this.home(pairs[at])
      if (hole < at ? hole < home && home <= at : hole < home || home <= at) continue
      pairs[hole] = pairs[at]
      pairs[hole + 1] = pairs[at + 1]
      hole = at
    }
    pairs[hole + 1] = 0
    this.size--
  }

  /** Gives back the space of removed entries. Not while `any` is emptying the index, which would crowd what is left. */
  trim(): void {
    if (this.pairs.length > 2 * MIN_BUCKETS && 2 * this.size < MIN_LOAD * this.pairs.length) this.resize()
  }

  /** Some slot, or nothing once the index is empty. Removing each that it gives takes O(n) in all. */
  any(): number | undefined {
    if (this.size === 0) return undefined
    while (this.pairs[this.cursor + 1] === 0) this.cursor = this.after(this.cursor)
    return this.pairs[this.cursor + 1] - 1
  }

  private home(hash: number): number {
    return 2 * (((Math.imul(hash, this.shuffle) >>> 0) * this.pairs.length * 2 ** -33) | 0)
  }

  private after(at: number): number {
    return at + 2 === this.pairs.length ? 0 : at + 2
  }

  private locate(hash: number, slot: number): number {
    let at = this.home(hash)
    while (this.pairs[at + 1] !== slot + 1) at = this.after(at)
    return at
  }

  private insert(hash: number, slot: number): void {
    const at = this.locate(hash, NOT_FOUND)
    this.pairs[at] = hash
    this.pairs[at + 1] = slot + 1
  }

  private resize(): void {
    const old = this.pairs
    this.pairs = new Int32Array(2 * Math.max(MIN_BUCKETS, Math.ceil(this.size / NEW_LOAD)))
    this.cursor = 0
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) this.insert(old[at], old[at + 1] - 1)
  }
}
