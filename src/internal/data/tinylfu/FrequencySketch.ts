import { avalanche } from "../hash.js"
import { indexOf } from "./hash.js"

export const MAX_FREQUENCY = 15

const COUNTER_BITS = 4
const ROWS = 4
/** A row of a block is two words: 16 counters, chosen by four bits of the hash. */
const WORDS_PER_ROW = 2
const WORDS_PER_BLOCK = ROWS * WORDS_PER_ROW
const COUNTERS_PER_BLOCK = 64
const LOWEST_BIT_OF_EACH_COUNTER = 0x11111111
const EPOCH_MASK = 0xff

/** What is left of a frequency after it has been halved `halvings` times. */
export const halved = (frequency: number, halvings: number): number =>
  halvings < COUNTER_BITS ? frequency >>> halvings : 0

/**
 * How often keys were used, approximately: a count-min sketch of 4-bit counters with conservative update.
 *
 * A key has one counter in each of four rows, all in one 32-byte block, and its frequency is the least of them.
 * Invariant: that is never below what was recorded for the key, halved once for each `age` since. A block catches
 * up on its halvings when it is next used, so `age` is O(1) at any size.
 *
 * Cormode and Muthukrishnan, "An Improved Data Stream Summary" (2005); Einziger, Friedman and Manes, "TinyLFU" (2017).
 */
export class FrequencySketch {
  private readonly words: Int32Array
  /** The epoch each block was last used in. Should it wrap, a stale count survives a few more epochs. */
  private readonly epochs: Uint8Array
  private epoch = 0

  constructor(counters: number) {
    this.epochs = new Uint8Array(Math.max(1, Math.ceil(counters / COUNTERS_PER_BLOCK)))
    this.words = new Int32Array(this.epochs.length * WORDS_PER_BLOCK)
  }

  frequency(hash: number): number {
    const start = this.currentBlock(hash)
    let least = MAX_FREQUENCY
    for (let row = 0, picks = avalanche(hash); row < ROWS; row++, picks >>>= 4) {
      least = Math.min(least, (this.words[wordOf(start, row, picks)] >>> shiftOf(picks)) & MAX_FREQUENCY)
    }
    return least
  }

  /** Raises the key's counters to `frequency`, at most `MAX_FREQUENCY`. Those already above it stay as they are. */
  record(hash: number, frequency: number): void {
    const start = this.currentBlock(hash)
    const target = Math.min(frequency, MAX_FREQUENCY)
    for (let row = 0, picks = avalanche(hash); row < ROWS; row++, picks >>>= 4) {
      const word = wordOf(start, row, picks)
      const shortfall = target - ((this.words[word] >>> shiftOf(picks)) & MAX_FREQUENCY)
      if (shortfall > 0) this.words[word] += shortfall << shiftOf(picks)
    }
  }

  /** Halves every frequency. */
  age(): void {
    this.epoch = (this.epoch + 1) & EPOCH_MASK
  }

  /** The first word of the key's block, after the halvings that the block has missed. */
  private currentBlock(hash: number): number {
    const block = indexOf(hash, this.epochs.length)
    const start = block * WORDS_PER_BLOCK
    const halvings = (this.epoch - this.epochs[block]) & EPOCH_MASK
    if (halvings > 0) {
      this.epochs[block] = this.epoch
      const kept = halved(MAX_FREQUENCY, halvings) * LOWEST_BIT_OF_EACH_COUNTER
      for (let word = start; word < start + WORDS_PER_BLOCK; word++) {
        this.words[word] = (this.words[word] >>> halvings) & kept
      }
    }
    return start
  }
}

const wordOf = (start: number, row: number, picks: number): number => start + row * WORDS_PER_ROW + (picks & 1)

const shiftOf = (picks: number): number => ((picks >>> 1) & 7) * COUNTER_BITS
