import { isMostlyEmpty, resized, resizedArray, roomFor } from "./columns.js"
import { hashId, IdIndex, NOT_FOUND } from "./IdIndex.js"

/**
 * Gives each tag in use a number, its group. A group that is dropped loses its tag at once, so that later entries with
 * that tag form a new one, and keeps its number until it has been emptied.
 */
export class TagGroups {
  /** By group: one of its memberships. For a free number, the next free one. */
  heads = new Int32Array(0)
  tags: Array<string | undefined> = []
  size = 0
  droppedCount = 0
  private hashes = new Int32Array(0)
  private isDroppedByGroup = new Uint8Array(0)
  private index = new IdIndex()
  /** It may also name groups that have been emptied since. */
  private dropped: Array<number> = []
  private firstFree = NOT_FOUND

  isDropped(group: number): boolean {
    return this.isDroppedByGroup[group] === 1
  }

  /** A new group has no head. */
  findOrAdd(tag: string): number {
    const hash = hashId(tag)
    const known = this.index.find(tag, hash, this.tags)
    return known === NOT_FOUND ? this.add(tag, hash, false) : known
  }

  /** Tells whether any entry had the tag. */
  drop(tag: string): boolean {
    if (this.index.size === 0) return false
    const hash = hashId(tag)
    const group = this.index.find(tag, hash, this.tags)
    if (group === NOT_FOUND) return false
    this.index.remove(hash, group)
    this.markDropped(group)
    return true
  }

  /** There is one. */
  anyDropped(): number {
    while (!this.isDropped(this.dropped[this.dropped.length - 1])) this.dropped.pop()
    return this.dropped[this.dropped.length - 1]
  }

  free(group: number): void {
    if (!this.isDropped(group)) this.index.remove(this.hashes[group], group)
    else if (--this.droppedCount === 0) this.dropped = []
    this.isDroppedByGroup[group] = 0
    this.tags[group] = undefined
    this.heads[group] = this.firstFree
    this.firstFree = group
    this.size--
  }

  /** Whether there is so much spare room that renumbering `memberships` is worth it. */
  isWasteful(memberships: number): boolean {
    return isMostlyEmpty(this.size, this.heads.length) && memberships <= this.heads.length
  }

  /** The same groups without the spare room. In this one, `heads` then gives each group's new number. */
  compacted(): TagGroups {
    const next = new TagGroups()
    this.tags.forEach((tag, group) => {
      if (tag === undefined) return
      const renumbered = next.add(tag, this.hashes[group], this.isDropped(group))
      next.heads[renumbered] = this.heads[group]
      this.heads[group] = renumbered
    })
    return next
  }

  private add(tag: string, hash: number, isDropped: boolean): number {
    // With no number free, those in use are 0 to size - 1.
    let group = this.size++
    if (this.firstFree !== NOT_FOUND) {
      group = this.firstFree
      this.firstFree = this.heads[group]
    } else if (group === this.heads.length) this.resize(roomFor(group))
    this.tags[group] = tag
    this.hashes[group] = hash
    this.heads[group] = NOT_FOUND
    if (isDropped) this.markDropped(group)
    else this.index.add(hash, group)
    return group
  }

  private markDropped(group: number): void {
    this.isDroppedByGroup[group] = 1
    this.dropped.push(group)
    this.droppedCount++
  }

  private resize(capacity: number): void {
    this.tags = resizedArray(this.tags, capacity)
    this.heads = resized(this.heads, capacity)
    this.hashes = resized(this.hashes, capacity)
    this.isDroppedByGroup = resized(this.isDroppedByGroup, capacity)
  }
}
