/**
 * The invalidations that a server has not acknowledged. Each goes by the tag that it invalidates: a user's own, or the
 * hidden tag of a key or a namespace. So one lookup tells whether it concerns an entry, or one built from that entry.
 */
import type { NamespaceBackend } from "../../contract/backend.js"
import { keyTag, namespaceTag } from "../../contract/dependencies.js"
import type { Id } from "../../data/entry.js"

/** Past either bound, invalidations are widened to purges. */
const MAX_COUNT = 10_000
const MAX_CHARACTERS = 4_000_000

/** A namespace, and how to change it. */
export interface Target {
  readonly path: string
  readonly entries: NamespaceBackend
}

export type Invalidation =
  | { readonly _tag: "Key"; readonly tag: string; readonly target: Target; readonly id: Id }
  | { readonly _tag: "Purge"; readonly tag: string; readonly target: Target }
  | { readonly _tag: "Tag"; readonly tag: string }

export const ofKey = (target: Target, id: Id): Invalidation => ({
  _tag: "Key",
  tag: keyTag(target.path, id),
  target,
  id
})
export const ofPurge = (target: Target): Invalidation => ({ _tag: "Purge", tag: namespaceTag(target.path), target })
export const ofTag = (tag: string): Invalidation => ({ _tag: "Tag", tag })

/** A list of those applied, which only the reads under way keep alive. */
interface Applied {
  readonly tag?: string
  next?: Applied
}

export class PendingInvalidations {
  private readonly byTag = new Map<string, Invalidation>()
  private characters = 0
  private lastApplied: Applied = {}

  constructor(private readonly root: () => Target) {}

  get size(): number {
    return this.byTag.size
  }

  add(invalidation: Invalidation): void {
    this.put(invalidation)
    if (this.byTag.size > MAX_COUNT || this.characters > MAX_CHARACTERS) this.widen()
  }

  has(invalidation: Invalidation): boolean {
    return this.byTag.get(invalidation.tag) === invalidation
  }

  /** If the same invalidation has failed again since this one was made, that one stays. */
  markApplied(invalidation: Invalidation): void {
    if (!this.has(invalidation)) return
    this.remove(invalidation.tag)
    this.lastApplied = this.lastApplied.next = { tag: invalidation.tag }
  }

  among(tags: ReadonlyArray<string>): Array<Invalidation> {
    return tags.flatMap((tag) => this.byTag.get(tag) ?? [])
  }

  /** The next `count` in turn. They go to the back, so that those of a dead node do not hold up the rest. */
  next(count: number): Array<Invalidation> {
    const turn: Array<Invalidation> = []
    for (const invalidation of this.byTag.values()) if (turn.push(invalidation) === count) break
    for (const invalidation of turn) this.put(invalidation)
    return turn
  }

  /**
   * Called before a read. Its result is called once the answer is there, and tells the tags that the answer may not
   * reflect: those still pending, and those applied meanwhile.
   */
  watch(): () => (tag: string) => boolean {
    const start = this.lastApplied
    return () => {
      const applied = new Set<string | undefined>()
      for (let link = start.next; link !== undefined; link = link.next) applied.add(link.tag)
      return (tag) => this.byTag.has(tag) || applied.has(tag)
    }
  }

  private put(invalidation: Invalidation): void {
    this.remove(invalidation.tag)
    this.byTag.set(invalidation.tag, invalidation)
    this.characters += invalidation.tag.length
  }

  private remove(tag: string): void {
    if (this.byTag.delete(tag)) this.characters -= tag.length
  }

  /** Purges the namespace whose keys make up a quarter of the load, or else everything. Either frees that much. */
  private widen(): void {
    const groups = new Map<string, { readonly target: Target; readonly tags: Array<string>; load: number }>()
    for (const invalidation of this.byTag.values()) {
      if (invalidation._tag !== "Key") continue
      const { target, tag } = invalidation
      const group = groups.get(target.path) ?? { target, tags: [], load: 0 }
      groups.set(target.path, group)
      group.tags.push(tag)
      group.load += Math.max(1 / MAX_COUNT, tag.length / MAX_CHARACTERS)
    }
    const largest = [...groups.values()].sort((a, b) => b.load - a.load)[0]
    const { target, tags } = largest?.load >= 0.25 ? largest : { target: this.root(), tags: [...this.byTag.keys()] }
    for (const tag of tags) this.remove(tag)
    this.add(ofPurge(target))
  }
}
