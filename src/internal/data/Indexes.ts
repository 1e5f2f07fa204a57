import { IdIndex, NOT_FOUND } from "./IdIndex.js"

/** The slots of one namespace's entries. */
export interface Index<O> {
  /** What a slot keeps, to find its way back here. */
  readonly id: number
  readonly owner: O
  readonly slots: IdIndex
  /** A purge gives the namespace a new index at once. The old one lives on until its entries are reclaimed. */
  isRetired: boolean
  /** Its entries leave without a call of `onRemove`. */
  isSilent: boolean
}

/** The indexes of a table, by number. */
export class Indexes<O> {
  private readonly all: Array<Index<O> | undefined> = []
  private readonly freeIds: Array<number> = []
  private readonly retired: Array<Index<O>> = []

  get(id: number): Index<O> {
    return this.all[id] as Index<O>
  }

  add(owner: O): Index<O> {
    const id = this.freeIds.pop() ?? this.all.length
    const index = { id, owner, slots: new IdIndex(), isRetired: false, isSilent: false }
    this.all[id] = index
    return index
  }

  retire(index: Index<O>): void {
    index.isRetired = true
    this.retired.push(index)
  }

  /** Silences every retired index of these owners. */
  silence(owners: ReadonlySet<O>): void {
    for (const index of this.retired) index.isSilent ||= owners.has(index.owner)
  }

  /** A slot of a retired index, or `NOT_FOUND`. */
  anyRetiredSlot(): number {
    while (this.retired.length > 0) {
      const { id, slots } = this.retired[this.retired.length - 1]
      const slot = slots.any()
      if (slot !== undefined) return slot
      this.retired.pop()
      this.all[id] = undefined
      this.freeIds.push(id)
    }
    return NOT_FOUND
  }
}
