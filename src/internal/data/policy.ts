/**
 * Chooses which entry leaves a full table. It knows entries only by slot: the table keeps its `n` entries in slots
 * `0..n-1`, and fills the hole that a removal leaves with a new entry or with its last.
 */
export interface EvictionPolicy {
  /** From now on every slot is below `capacity`. The table grows and shrinks with the entries it holds. */
  resize(capacity: number): void
  /** A new entry arrived. `id` and `seed` (its namespace's) name it again if it leaves and comes back. */
  add(slot: number, id: string | number, seed: number): void
  /** The entry was read or overwritten. This runs on every hit. */
  touch(slot: number): void
  /** The entry left, for whatever reason. */
  remove(slot: number): void
  /** The entry in `from` now lives in `to`, which was free. */
  move(from: number, to: number): void
  /** The entry to drop so that a new one fits. The table is not empty, and removes the entry next. */
  victim(): number
}
