/**
 * A store's mark on one primary: a key that holds the number of the store's latest change there.
 *
 * The mark is written after the changes that it counts, and replicas and snapshots keep that order. So whichever server
 * has the mark has those changes too, and lacks at most the ones that the journal lists after it.
 */
import type { Notice } from "../../../remote/storage.js"
import { realTimers } from "../../../runtime/time.js"
import type { Batches } from "../Batches.js"
import type { Connection } from "../Connection.js"
import { channelOf, formatMessage } from "../messages.js"
import type { Link, Node, Nodes } from "../Nodes.js"
import { ANNOUNCE } from "../scripts.js"
import { requireNoListeners } from "../subscription.js"
import { Journal } from "./Journal.js"

/** An idle store looks at its mark too. The older its last change, the less likely a replica lacks it. */
const LOOKS = { retryMillis: 50, leastMillis: 1000, mostMillis: 60_000, shareOfIdleTime: 0.1 }
const MAX_NOTICES_PER_SCRIPT = 512

export interface Surroundings {
  readonly connection: Connection
  readonly nodes: Nodes
  readonly batches: Batches
  readonly prefix: string
  /** Removes these keys again, or everything. It must not wait for a verification. */
  repair(keys: ReadonlyArray<string> | undefined): Promise<void>
}

/** Equal for two connections only if the server has not restarted, changed its role or taken over another's data. */
const identify = (node: Node): Promise<unknown> => {
  const { link } = node
  return node.call(async () => {
    const info = await node.redis()?.info().catch(nothing)
    const facts = String(info).match(/^(run_id|role|master_replid):.+/gm)
    return facts?.length === 3 ? facts.join() : link
  })
}

const nothing = (): undefined => undefined

export class Mark {
  readonly journal = new Journal()
  /** The node that had the mark when it was last verified. */
  node: Node
  /** The connection on which nothing has been lost. There is none while that is in doubt. */
  link: Link | undefined
  private key: string
  private server: unknown
  /** Of the changes that have been sent. */
  private count = 0
  /** What the last script wrote. The next moves the mark only from there, and so cannot cover up a loss. */
  private written = 0
  /** The least that the mark was found at, until a verification has dealt with it. */
  private survived = Infinity
  private next: { readonly notices: Array<Notice>; readonly found: Promise<number> } | undefined
  private verifying: Promise<void> | undefined
  private changedAt = 0
  private timer: ReturnType<typeof setTimeout> | undefined
  private timerMillis = Infinity
  private isLooking = false
  private isClosed = false

  constructor(
    private readonly surroundings: Surroundings,
    private readonly name: string,
    private slot: number
  ) {
    this.key = surroundings.nodes.keyIn(slot, name)
    this.node = this.owner
    this.link = this.node.link
    identify(this.node).then((server) => {
      if (this.isVerified) this.server ??= server
    }, nothing)
  }

  /** The node that has the mark's slot, as far as the client knows. */
  get owner(): Node {
    return this.surroundings.nodes.atSlot(this.slot)
  }

  get isVerified(): boolean {
    return this.link === this.owner.link
  }

  /** Gives a number to a change that has been sent. The next `announce` counts it. */
  number(): number {
    return ++this.count
  }

  /** For a change that was acknowledged on the connection on which it began. */
  remember(keys: ReadonlyArray<string>, number: number): void {
    this.journal.add(keys, number)
    this.changedAt = performance.now()
    if (this.timerMillis > LOOKS.leastMillis) this.lookIn(LOOKS.leastMillis)
  }

  /** Moves the mark and publishes the notice, at the end of this turn. Gives what the mark was found at. */
  announce(notice?: Notice): Promise<number> {
    if (this.next === undefined || this.next.notices.length === MAX_NOTICES_PER_SCRIPT) {
      const notices: Array<Notice> = []
      const found = new Promise<number>((resolve) =>
        this.surroundings.batches.follow(() => resolve(this.send(notices)))
      )
      this.next = { notices, found }
    }
    if (notice !== undefined) this.next.notices.push(notice)
    return this.next.found
  }

  /** Finds out whether the changes have survived, and makes those again that have not. */
  verify(): Promise<void> {
    this.verifying ??= this.verifyUntilStable().finally(() => {
      this.verifying = undefined
    })
    return this.verifying
  }

  /** For a connection that has closed. Other processes read what was lost until this store has looked. */
  wake(): void {
    if (this.journal.latest > 0 && !this.isVerified) this.lookIn(0)
  }

  close(): void {
    const { connection, nodes } = this.surroundings
    this.isClosed = true
    realTimers.clearTimeout(this.timer)
    if (this.isVerified && connection.client.status === "ready") {
      connection.client.unlink(nodes.wireKey(this.key)).catch(nothing)
    }
  }

  private async send(notices: ReadonlyArray<Notice>): Promise<number> {
    const { connection, nodes, prefix } = this.surroundings
    const { key, written: from, count: to } = this
    this.next = undefined
    this.written = to
    const found = await this.owner.call(async () => {
      const channel = channelOf(connection, prefix)
      const words = [nodes.wireKey(key), from, to, channel, ...notices.map(formatMessage)]
      const [found, refusal] = (await connection.client.eval(ANNOUNCE, 1, ...words)) as [string, string?]
      if (refusal !== undefined) await requireNoListeners(connection, channel, refusal)
      return Number(found)
    })
    if (found < from) {
      this.link = undefined
      this.wake()
    }
    return found
  }

  private async verifyUntilStable(): Promise<void> {
    do {
      await this.stayOnNode()
      const node = this.owner
      const { link } = node
      const found = await this.announce()
      const server = await identify(node)
      if (this.owner.link !== link) continue
      this.survived = Math.min(this.survived, found)
      // On the same server, a mark that is missing was evicted, and one that lags was refused.
      if (server !== this.server) {
        this.server = undefined
        if (this.survived < this.journal.latest) await this.surroundings.repair(this.journal.after(this.survived))
      }
      if (found < this.count) {
        this.written = found
        await this.announce()
      }
      if (this.owner.link !== link) continue
      this.survived = Infinity
      this.server = server
      this.node = node
      this.link = link
    } while (!this.isVerified)
  }

  /** A resharding can take the mark's slot away from a primary that lives on. The mark then starts anew in another. */
  private async stayOnNode(): Promise<void> {
    const { nodes } = this.surroundings
    const { node, server } = this
    if (this.owner === node || server === undefined || node.redis()?.status !== "ready") return
    const slot = nodes.slotOn(node)
    if (slot === undefined || (await identify(node).catch(nothing)) !== server) return
    this.slot = slot
    this.key = nodes.keyIn(slot, this.name)
  }

  private lookIn(millis: number): void {
    if (this.isClosed || this.isLooking) return
    realTimers.clearTimeout(this.timer)
    this.timerMillis = millis
    this.timer = realTimers.setTimeout(() => this.look(), millis).unref()
  }

  /** Also keeps the mark from expiring, and finds a server that has gone silent or was demoted. */
  private async look(): Promise<void> {
    this.isLooking = true
    let millis = LOOKS.retryMillis
    try {
      // Outside the circuit, which a wait for the connection must not open.
      await this.surroundings.connection.whenReady()
      if (this.isVerified) await this.announce()
      if (!this.isVerified) await this.verify()
      const idleMillis = performance.now() - this.changedAt
      millis = Math.min(Math.max(LOOKS.leastMillis, idleMillis * LOOKS.shareOfIdleTime), LOOKS.mostMillis)
    } catch {
      // The calls that need the server report what is wrong with it.
    }
    this.isLooking = false
    this.lookIn(millis)
  }
}
