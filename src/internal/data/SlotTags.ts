import { isMostlyEmpty, resized, roomFor } from "./columns.js"
import { NO_TAGS } from "./entry.js"
import { TagGroups } from "./TagGroups.js"

// A membership is five words. It is known by the offset of its first, and 0 is none: that row stays unused.
const GROUP = 0
const PREVIOUS_IN_GROUP = 1
const NEXT_IN_GROUP = 2
/** In a slot's first membership, the complement of the slot. */
const PREVIOUS_IN_SLOT = 3
const NEXT_IN_SLOT = 4
const WORDS = 5
const NONE = 0

/**
 * Which slots carry which tags. Each pair is a membership, linked to the others of its tag and to the others of its
 * slot, in one typed array: 20 bytes a pair, and no objects. The memberships fill the array from its start, so it can
 * shrink. Nothing of a tag outlives its last member.
 */
export class SlotTags {
  /** Of memberships. */
  size = 0
  private groups = new TagGroups()
  /** By slot. */
  private firsts: Int32Array
  private words = new Int32Array(WORDS)

  constructor(
    capacity: number,
    private readonly maxSlots: number
  ) {
    this.firsts = new Int32Array(capacity)
  }

  /** The slot has no tags yet. */
  add(slot: number, tags: ReadonlyArray<string>): void {
    if (this.size + tags.length > this.capacity) this.makeRoom(this.size + tags.length - 1)
    let previous = ~slot
    for (let at = 0; at < tags.length; at++) {
      const membership = ++this.size * WORDS
      const group = this.groups.findOrAdd(tags[at])
      this.words[membership + GROUP] = group
      this.joinInGroup(group, membership, Math.max(NONE, this.groups.heads[group]))
      this.joinInGroup(group, NONE, membership)
      this.joinInSlot(previous, membership)
      this.joinInSlot(membership, NONE)
      previous = membership
    }
  }

  clear(slot: number): void {
    if (this.firsts[slot] === NONE) return
    while (this.firsts[slot] !== NONE) this.remove(this.firsts[slot])
    if (isMostlyEmpty(this.size, this.capacity)) this.makeRoom(this.size)
    if (this.groups.isWasteful(this.size)) this.compactGroups()
  }

  tagsOf(slot: number): ReadonlyArray<string> {
    if (this.firsts[slot] === NONE) return NO_TAGS
    const { words, groups } = this
    const tags: Array<string> = []
    for (let at = this.firsts[slot]; at !== NONE; at = words[at + NEXT_IN_SLOT]) {
      tags.push(groups.tags[words[at + GROUP]] as string)
    }
    return tags
  }

  /** Marks the tag's slots in O(1), and tells whether there are any. A slot that gets the tag later is not marked. */
  drop(tag: string): boolean {
    return this.groups.drop(tag)
  }

  /** It looks at the slot's tags only while some dropped tag still has slots. */
  isDropped(slot: number): boolean {
    return this.groups.droppedCount > 0 && this.hasDroppedGroup(slot)
  }

  /** A slot with a dropped tag; negative when there is none. */
  anyDropped(): number {
    if (this.groups.droppedCount === 0) return -1
    let at = this.groups.heads[this.groups.anyDropped()]
    while (at > 0) at = this.words[at + PREVIOUS_IN_SLOT]
    return ~at
  }

  move(from: number, to: number): void {
    this.joinInSlot(~to, this.firsts[from])
    this.firsts[from] = NONE
  }

  resize(capacity: number): void {
    this.firsts = resized(this.firsts, capacity)
  }

  private get capacity(): number {
    return this.words.length / WORDS - 1
  }

  private hasDroppedGroup(slot: number): boolean {
    for (let at = this.firsts[slot]; at !== NONE; at = this.words[at + NEXT_IN_SLOT]) {
      if (this.groups.isDropped(this.words[at + GROUP])) return true
    }
    return false
  }

  // Both joins may write to the unused row, which saves testing for the end of a list.
  private joinInGroup(group: number, previous: number, next: number): void {
    if (previous === NONE) this.groups.heads[group] = next
    else this.words[previous + NEXT_IN_GROUP] = next
    this.words[next + PREVIOUS_IN_GROUP] = previous
  }

  private joinInSlot(previous: number, next: number): void {
    if (previous < 0) this.firsts[~previous] = next
    else this.words[previous + NEXT_IN_SLOT] = next
    this.words[next + PREVIOUS_IN_SLOT] = previous
  }

  /** The last membership takes its place. */
  private remove(membership: number): void {
    const { words, groups } = this
    const group = words[membership + GROUP]
    this.joinInGroup(group, words[membership + PREVIOUS_IN_GROUP], words[membership + NEXT_IN_GROUP])
    this.joinInSlot(words[membership + PREVIOUS_IN_SLOT], words[membership + NEXT_IN_SLOT])
    if (groups.heads[group] === NONE) groups.free(group)
    const last = this.size-- * WORDS
    if (last === membership) return
    const movedGroup = words[last + GROUP]
    words[membership + GROUP] = movedGroup
    this.joinInGroup(movedGroup, words[last + PREVIOUS_IN_GROUP], membership)
    this.joinInGroup(movedGroup, membership, words[last + NEXT_IN_GROUP])
    this.joinInSlot(words[last + PREVIOUS_IN_SLOT], membership)
    this.joinInSlot(membership, words[last + NEXT_IN_SLOT])
  }

  private makeRoom(size: number): void {
    this.words = resized(this.words, WORDS * (1 + roomFor(size, this.maxSlots)))
  }

  private compactGroups(): void {
    const old = this.groups
    this.groups = old.compacted()
    for (let at = WORDS; at <= this.size * WORDS; at += WORDS)
      this.words[at + GROUP] = old.heads[this.words[at + GROUP]]
  }
}
