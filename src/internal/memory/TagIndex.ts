/** The members that carry one tag. Once `dropped` it is out of the index, and only waits to be emptied. */
export interface TagGroup<Member> {
  readonly tag: string
  readonly members: Set<Member>
  dropped: boolean
}

/** Finds members by tag. Nothing of a tag outlives its last member. */
export class TagIndex<Member> {
  private readonly groups = new Map<string, TagGroup<Member>>()

  get size(): number {
    return this.groups.size
  }

  /** Returns what `remove` needs. */
  add(member: Member, tags: ReadonlyArray<string>): Array<TagGroup<Member>> {
    return tags.map((tag) => {
      let group = this.groups.get(tag)
      if (group === undefined) {
        group = { tag, members: new Set(), dropped: false }
        this.groups.set(tag, group)
      }
      group.members.add(member)
      return group
    })
  }

  remove(member: Member, groups: ReadonlyArray<TagGroup<Member>>): void {
    for (const group of groups) {
      group.members.delete(member)
      if (group.members.size === 0 && !group.dropped) this.groups.delete(group.tag)
    }
  }

  /** Takes a tag's group out in O(1). Members that get the tag later form a new one. */
  drop(tag: string): TagGroup<Member> | undefined {
    const group = this.groups.get(tag)
    if (group !== undefined) {
      group.dropped = true
      this.groups.delete(tag)
    }
    return group
  }
}
