import type { EvictionPolicy } from "../policy.js"
import { AdaptiveWindow } from "./AdaptiveWindow.js"
import { Admission } from "./Admission.js"
import { History } from "./History.js"
import { hashOf } from "./hash.js"
import { FORGOTTEN } from "./LastUses.js"
import { PROBATION, PROTECTED, Residents, WINDOW } from "./Residents.js"
import { UseClock } from "./UseClock.js"

const PROTECTED_SHARE_OF_MAIN = 0.8
/** One more than a call can add to a segment, so one that is over its size gets back to it, a little at a time. */
const MAX_DEMOTIONS_PER_CALL = 2
/**
 * How far the window may fall short, as a share of all entries, before the main space has to make room. Under a
 * byte bound evictions come in bursts, and without this most of them would skip admission.
 */
const WINDOW_SLACK = 1 / 128
/** The history starts afresh when the cache has outgrown it by this factor. */
const HISTORY_OUTGROWN = 1.5

/**
 * W-TinyLFU. A new entry waits in an LRU window. Leaving it, the entry is a candidate for the main space, and either
 * it or the main space's next victim, the incumbent, is evicted. The main space is a segmented LRU: a hit lifts an
 * entry from probation to protected, whose overflow falls back to probation.
 *
 * A candidate wins by frequency (`Admission`) or, as in LIRS, by a quick return: it was used, evicted and asked for
 * again, all while the incumbent lay idle. That lets a new working set in before its counts have caught up.
 *
 * Invariant: every size follows the entries held, and every call but `resize` is O(1).
 *
 * Einziger, Friedman and Manes, "TinyLFU" (2017); Jiang and Zhang, "LIRS" (2002).
 */
export class TinyLfuPolicy implements EvictionPolicy {
  private readonly clock = new UseClock()
  private readonly residents = new Residents(this.clock)
  private readonly window = new AdaptiveWindow()
  private readonly admission = new Admission()
  /** Made by the first eviction, which shows how many entries fit. A cache that never fills does without. */
  private history: History | undefined = undefined

  constructor(private readonly maxSize: number) {}

  resize(capacity: number): void {
    this.residents.resize(capacity)
    if (this.history !== undefined && this.history.entries > capacity) this.history = undefined
  }

  add(slot: number, id: string | number, seed: number): void {
    const { history, residents } = this
    const hash = hashOf(id, seed)
    this.advanceClock(residents.size + 1)
    if (history === undefined) residents.add(slot, hash, 0, false)
    else {
      const lastUse = history.lastUses.lastUse(hash)
      const quickReturn = this.isIdleSince(this.incumbent(), lastUse)
      residents.add(slot, hash, history.frequencies.frequency(hash), quickReturn)
      this.adaptWindow(history, hash, lastUse)
    }
    this.demoteOverflow(WINDOW, this.window.target(residents.size))
  }

  touch(slot: number): void {
    const residents = this.residents
    const segment = residents.segment(slot)
    this.advanceClock(residents.size)
    residents.countUse(slot)
    residents.transfer(slot, segment === WINDOW ? WINDOW : PROTECTED)
    if (segment === PROBATION) this.trimProtected()
  }

  remove(slot: number): void {
    const { history, residents } = this
    if (history !== undefined) {
      history.frequencies.record(residents.hash(slot), residents.frequency(slot))
      history.lastUses.record(residents.hash(slot), residents.lastUse(slot))
    }
    residents.remove(slot)
  }

  move(from: number, to: number): void {
    this.residents.move(from, to)
  }

  victim(): number {
    const history = this.fittingHistory()
    this.trimProtected()
    const victim = this.chooseVictim()
    const ghosts = this.residents.segment(victim) === WINDOW ? history.windowGhosts : history.mainGhosts
    ghosts.add(this.residents.hash(victim))
    return victim
  }

  private chooseVictim(): number {
    const residents = this.residents
    const candidate = residents.oldest(WINDOW)
    const incumbent = this.incumbent()
    if (incumbent < 0) return candidate
    const shortfall = this.window.target(residents.size) - residents.sizeOf(WINDOW)
    if (candidate < 0 || shortfall > WINDOW_SLACK * residents.size) return incumbent

    const incumbentFrequency = residents.frequency(incumbent)
    const admitted =
      residents.isQuickReturn(candidate) || this.admission.admits(residents.frequency(candidate), incumbentFrequency)
    if (admitted) {
      residents.transfer(candidate, PROBATION)
      return incumbent
    }
    // A popular incumbent steps back, or it would shield all the colder entries behind it.
    if (incumbentFrequency > 1) residents.transfer(incumbent, PROBATION)
    return candidate
  }

  /** Negative when the main space is empty. */
  private incumbent(): number {
    return this.residents.oldest(this.residents.sizeOf(PROBATION) > 0 ? PROBATION : PROTECTED)
  }

  private adaptWindow(history: History, hash: number, lastUse: number): void {
    const { residents, window } = this
    // A larger window pays only if it takes the place of entries that are staler than this key. In a loop just longer
    // than the cache every miss looks near, yet nothing is staler, and a growing window would lose every hit.
    const nearWindowMiss =
      history.windowGhosts.claim(hash) &&
      (this.isIdleSince(residents.oldest(PROBATION), lastUse) || this.isIdleSince(residents.oldest(PROTECTED), lastUse))
    if (nearWindowMiss) window.grow(residents.size)
    else if (history.mainGhosts.claim(hash)) window.shrink(residents.size)
    else window.leak(residents.size)
  }

  /** Whether `slot` was last used before `time`. False if there is no such slot, or the time is forgotten. */
  private isIdleSince(slot: number, time: number): boolean {
    return slot >= 0 && time !== FORGOTTEN && this.clock.ageOf(this.residents.lastUse(slot)) > this.clock.ageOf(time)
  }

  private trimProtected(): void {
    this.demoteOverflow(PROTECTED, Math.floor(PROTECTED_SHARE_OF_MAIN * (1 - this.window.share) * this.residents.size))
  }

  private demoteOverflow(segment: typeof WINDOW | typeof PROTECTED, limit: number): void {
    const residents = this.residents
    for (let demoted = 0; demoted < MAX_DEMOTIONS_PER_CALL && residents.sizeOf(segment) > limit; demoted++) {
      residents.transfer(residents.oldest(segment), PROBATION)
    }
  }

  private advanceClock(entries: number): void {
    if (this.clock.advance(entries)) this.history?.frequencies.age()
  }

  private fittingHistory(): History {
    const entries = this.residents.size
    const fitted = this.history?.entries ?? 0
    const outgrown = entries > fitted && entries >= Math.min(this.maxSize, HISTORY_OUTGROWN * fitted)
    if (this.history === undefined || outgrown) this.history = new History(entries)
    return this.history
  }
}
