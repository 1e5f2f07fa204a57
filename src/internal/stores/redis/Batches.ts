/**
 * The scripts of one turn of the event loop. On a single server, all steps share one. On a cluster each key has its
 * own: while a slot is being moved, a command on several of its keys is refused unless they all exist.
 */
import { onNextTurn } from "../../runtime/time.js"
import { type Client, isCluster } from "./Connection.js"
import type { Nodes } from "./Nodes.js"
import { type Reply, ScriptBatch } from "./ScriptBatch.js"
import { BATCH } from "./scripts.js"

/** Enough to be worth a script of their own. */
const SWAPS_TO_SEND_AHEAD = 32
const ALL_KEYS = ""

export class Batches {
  /** Such a client may run a script twice, so the server has to have a part in each new token. */
  readonly mayResend: boolean
  /** In the order they were sent. */
  private readonly unanswered: Array<ScriptBatch> = []
  private open = new Map<string, ScriptBatch>()
  private followers: Array<() => void> = []
  private isScheduled = false

  constructor(
    private readonly client: Client,
    private readonly nodes: Nodes
  ) {
    this.mayResend = isCluster(client) || client.options.autoResendUnfulfilledCommands !== false
  }

  /** The batch for a step on `key`. The caller adds to it at once. */
  for(key: string): ScriptBatch {
    const group = isCluster(this.client) ? key : ALL_KEYS
    let batch = this.open.get(group)
    if (batch !== undefined && !batch.isFull) return batch
    if (batch !== undefined) this.send(batch)
    batch = new ScriptBatch()
    this.open.set(group, batch)
    this.schedule()
    return batch
  }

  /** Calls `send` at the end of this turn, right after the batches have been sent. */
  follow(send: () => void): void {
    this.followers.push(send)
    this.schedule()
  }

  /** As with reads, the server then works while this process does. */
  sendAheadIfIdle(batch: ScriptBatch): void {
    if (this.unanswered.length > 0 || batch.swapCount !== SWAPS_TO_SEND_AHEAD) return
    if (this.open.delete(ALL_KEYS)) this.send(batch)
  }

  /** The token that a script which is on its way gives to `key`, should that be missing. */
  tokenUnderWay(key: string): string | undefined {
    return this.unanswered.find((batch) => batch.tokenFor(key))?.tokenFor(key)
  }

  private schedule(): void {
    if (!this.isScheduled) onNextTurn(this.sendAll)
    this.isScheduled = true
  }

  private readonly sendAll = (): void => {
    const { open, followers } = this
    // A Map that is cleared keeps what it held from the young collector.
    this.open = new Map()
    this.followers = []
    this.isScheduled = false
    for (const batch of open.values()) this.send(batch)
    for (const send of followers) send()
  }

  private send(batch: ScriptBatch): void {
    const { client, nodes, unanswered } = this
    // Only a single server's leases look at these, and a cluster can have thousands.
    if (!isCluster(client)) {
      unanswered.push(batch)
      const onAnswer = (): unknown => unanswered.splice(unanswered.indexOf(batch), 1)
      batch.reply.then(onAnswer, onAnswer)
    }
    batch.send(this.mayResend, (args) => {
      const words = batch.keys.map(nodes.wireKey).concat(args)
      return nodes.of(batch.keys[0]).call(() => client.eval(BATCH, batch.keys.length, ...words) as Promise<Reply>)
    })
  }
}
