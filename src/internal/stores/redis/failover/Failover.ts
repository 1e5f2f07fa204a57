/**
 * Keeps a store's acknowledged changes through a failover, or a restart from an older snapshot.
 *
 * Each change is counted by a `Mark` on its primary. When the connection to that primary is replaced, the mark shows
 * which changes the present server lacks, and their keys are removed again. Until then, the store's own calls on the
 * slots that it has changed wait.
 */
import * as Exit from "effect/Exit"
import { StoreError } from "../../../contract/StoreError.js"
import { randomToken } from "../../../remote/records/token.js"
import type { Notice } from "../../../remote/storage.js"
import { allDone, type Read } from "../../../remote/transport/coalesce.js"
import { realTimers } from "../../../runtime/time.js"
import type { Node } from "../Nodes.js"
import { Mark, type Surroundings } from "./Mark.js"

export interface Change {
  /** Removing these makes the change again, as far as it invalidates anything. */
  readonly keys: ReadonlyArray<string>
  readonly notice: Notice | undefined
  /** Is called again if a connection was replaced meanwhile, since the server that answered may be gone. */
  readonly send: () => Promise<unknown>
  /** Whether all of it is on one connection by the end of this turn, so that the mark can follow without waiting. */
  readonly isPipelined: boolean
}

const ONLY_SLOT = [0]

export class Failover {
  private marks: Array<Mark> = []
  /** For each slot that this store has changed, the mark that counted it. */
  private readonly bySlot = new Map<number, Mark>()
  private repairs = 0
  /** `repairs`, as the last one that purged left it. */
  private lastPurge = 0
  private isClosed = false
  private readonly surroundings: Surroundings

  constructor(
    surroundings: Omit<Surroundings, "repair">,
    /** The change that removes these keys again, or everything. */
    repairOf: (keys: ReadonlyArray<string> | undefined) => Change,
    warn: (message: string) => void
  ) {
    const repair: Surroundings["repair"] = async (keys) => {
      const change = repairOf(keys)
      while (!(await this.attempt(change)));
      this.repairs++
      if (keys === undefined) this.lastPurge = this.repairs
      const mend =
        keys === undefined ? "They were too many to make again, so the store was purged" : "They were made again"
      warn(`the server lost changes that it had acknowledged, in a failover or a restart. ${mend}`)
    }
    this.surroundings = { ...surroundings, repair }
    surroundings.nodes.onNewLink = () => {
      // A link can be replaced while a mark is looking at it.
      realTimers.queueMicrotask(() => this.marks.forEach((mark) => void mark.wake()))
    }
  }

  /** Makes a change, and tells the tiers of it. */
  async make(change: Change): Promise<void> {
    for (let isMade = false; !isMade; ) {
      const doubts = [...this.doubtsOver(change.keys), ...this.unverifiedMarksOf(change.keys)]
      // Of a change on several nodes, those that are up do their part.
      if (doubts.length > 0) await (this.spansNodes(change.keys) ? Promise.allSettled(doubts) : allDone(doubts))
      isMade = await this.attempt(change)
      if (doubts.length > 0) await allDone(doubts)
    }
  }

  async publish(key: string, notice: Notice): Promise<void> {
    await this.markOf(key).announce(notice)
  }

  /** The verifications that have to end before a call on these keys can trust the server. Most often there are none. */
  doubtsOver(keys: ReadonlyArray<string>): Array<Promise<void>> {
    const { nodes } = this.surroundings
    const doubts: Array<Promise<void>> = []
    if (this.bySlot.size === 0) return doubts
    for (const slot of nodes.slots === undefined ? ONLY_SLOT : new Set(keys.map((key) => nodes.slotOf(key)))) {
      const mark = this.bySlot.get(slot)
      if (mark === undefined || mark.link === nodes.atSlot(slot).link) continue
      const forgetIfMoved = (): void => {
        // A resharding moved the slot's keys as they were, so its new node cannot go back to before the changes.
        if (this.bySlot.get(slot) === mark && mark.node !== nodes.atSlot(slot)) this.bySlot.delete(slot)
      }
      doubts.push(mark.verify().then(forgetIfMoved))
    }
    return doubts
  }

  /** A read is judged when its answer is there, since only then does a cluster's client know which node gave it. */
  guard(read: Read<unknown>): Read<unknown> {
    const guarded: Read<unknown> = (keys, resume) => {
      const { repairs } = this
      read(keys, (reply) => {
        if (reply._tag === "Failure") return resume(reply)
        const isSingle = this.surroundings.nodes.slots === undefined
        const doubts = this.doubtsOver(
          isSingle ? keys : keys.filter((_, at) => !(reply.value[at] instanceof StoreError))
        )
        if (doubts.length === 0 && repairs === this.repairs) return resume(reply)
        allDone(doubts).then(
          () => {
            if (repairs === this.repairs) return resume(reply)
            // These may be the tokens of a record that was read before the purge, and must not vouch for it.
            if (repairs < this.lastPurge) return resume(Exit.succeed(keys.map(() => null)))
            guarded(keys, resume)
          },
          (error) => resume(Exit.fail(error))
        )
      })
    }
    return guarded
  }

  close(): void {
    this.isClosed = true
    for (const mark of this.marks) mark.close()
  }

  /** Tells whether the change and its marks went over unbroken connections. Only then is it in the journals. */
  private async attempt({ keys, notice, send, isPipelined }: Change): Promise<boolean> {
    const { nodes } = this.surroundings
    const placed = (nodes.slots === undefined ? keys.slice(0, 1) : keys).map((key) => {
      const slot = nodes.slotOf(key)
      return { slot, link: nodes.atSlot(slot).link, mark: this.markOf(key) }
    })
    const marks = placed.length === 1 ? [placed[0].mark] : [...new Set(placed.map(({ mark }) => mark))]
    const sent = send()
    // Tiers are told even of a change that failed, as it may have been made in part.
    if (!isPipelined) await Promise.allSettled([sent])
    const numbers = marks.map((mark) => mark.number())
    await allDone([sent, ...marks.map((mark, at) => mark.announce(at === 0 ? notice : undefined))])
    if (placed.some(({ slot, link }) => nodes.atSlot(slot).link !== link)) return false
    for (const [at, mark] of marks.entries()) mark.remember(keys, numbers[at])
    for (const { slot, mark } of placed) this.bySlot.set(slot, mark)
    return true
  }

  private nodesOf(keys: ReadonlyArray<string>): Set<Node> {
    const { nodes } = this.surroundings
    return new Set((nodes.slots === undefined ? keys.slice(0, 1) : keys).map((key) => nodes.of(key)))
  }

  private spansNodes(keys: ReadonlyArray<string>): boolean {
    return this.nodesOf(keys).size > 1
  }

  private unverifiedMarksOf(keys: ReadonlyArray<string>): Array<Promise<void>> {
    return this.marks.flatMap((mark) => {
      if (mark.isVerified) return []
      const nodes = this.nodesOf(keys)
      return nodes.has(mark.owner) || nodes.has(mark.node) ? mark.verify() : []
    })
  }

  private markOf(key: string): Mark {
    const { nodes } = this.surroundings
    const node = nodes.of(key)
    let mark = this.marks.find(({ owner }) => owner === node)
    if (mark === undefined) {
      mark = new Mark(this.surroundings, `m:${randomToken()}`, nodes.slotOf(key))
      if (this.isClosed) mark.close()
      this.marks.push(mark)
    }
    return mark
  }
}
