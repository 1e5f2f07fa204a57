/** The members that carry one tag. Once `dropped` it is out of the index, and only waits to be emptied. */
export interface TagGroup<Member> {
  readonly tag: string
  /** Not a `Set`: emptying one of a million rebuilds it on the way, which holds the event loop. */
  readonly memberships: Array<Membership<Member>>
  dropped: boolean
}

export interface Membership<Member> {
  readonly group: TagGroup<Member>
  readonly member: Member
  /** In the group's array. */
  position: number
}

/** Finds members by tag. Nothing of a tag outlives its last member. */
export class TagIndex<Member> {
  private readonly groups = new Map<string, TagGroup<Member>>()

  get size(): number {
    return this.groups.size
  }

  /** Returns what `remove` needs. */
  add(member: Member, tags: ReadonlyArray<string>): Array<Membership<Member>> {
    return tags.map((tag) => {
      const known = this.groups.get(tag)
      if (known !== undefined) {
        const membership = { group: known, member, position: known.memberships.length }
        known.memberships.push(membership)
        return membership
      }
      // Sized for one: many tags never get a second member, and `push` would make room for sixteen.
      const group = { tag, memberships: new Array<Membership<Member>>(1), dropped: false }
      group.memberships[0] = { group, member, position: 0 }
      this.groups.set(tag, group)
      return group.memberships[0]
    })
  }

  remove(memberships: ReadonlyArray<Membership<Member>>): void {
    for (const { group, position } of memberships) {
      const last = group.memberships.pop() as Membership<Member>
      if (position < group.memberships.length) {
        group.memberships[position] = last
        last.position = position
      }
      if (group.memberships.length === 0 && !group.dropped) this.groups.delete(group.tag)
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
