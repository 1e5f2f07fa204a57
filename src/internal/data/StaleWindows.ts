import { resized } from "./columns.js"
import type { Times } from "./entry.js"

/**
 * The times of a table's entries, once one of them has a stale window. The longer window ends at the expiry, which the
 * table has anyway, so only the shorter one's end is kept.
 */
export class StaleWindows {
  freshUntil: Float64Array
  private shorterUntil: Float64Array
  private revalidatesLonger: Uint8Array

  /** The entries so far have no windows. */
  constructor(expiresAtMillis: Float64Array) {
    this.freshUntil = expiresAtMillis.slice()
    this.shorterUntil = expiresAtMillis.slice()
    this.revalidatesLonger = new Uint8Array(expiresAtMillis.length)
  }

  set(slot: number, { freshUntil, revalidateUntil, fallbackUntil }: Times): void {
    this.freshUntil[slot] = freshUntil
    this.shorterUntil[slot] = Math.min(revalidateUntil, fallbackUntil)
    this.revalidatesLonger[slot] = revalidateUntil > fallbackUntil ? 1 : 0
  }

  revalidateUntil(slot: number, expiresAtMillis: number): number {
    return this.revalidatesLonger[slot] === 1 ? expiresAtMillis : this.shorterUntil[slot]
  }

  fallbackUntil(slot: number, expiresAtMillis: number): number {
    return this.revalidatesLonger[slot] === 1 ? this.shorterUntil[slot] : expiresAtMillis
  }

  move(from: number, to: number): void {
    this.freshUntil[to] = this.freshUntil[from]
    this.shorterUntil[to] = this.shorterUntil[from]
    this.revalidatesLonger[to] = this.revalidatesLonger[from]
  }

  resize(capacity: number): void {
    this.freshUntil = resized(this.freshUntil, capacity)
    this.shorterUntil = resized(this.shorterUntil, capacity)
    this.revalidatesLonger = resized(this.revalidatesLonger, capacity)
  }
}
