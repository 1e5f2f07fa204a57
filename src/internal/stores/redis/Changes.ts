/** The commands of each call that replaces or removes what the server has. `Failover` sends them. */
import { digestsOf } from "../../remote/fleet/tagLog.js"
import { keyTokenKey, LOG_KEY, namespaceKey } from "../../remote/records/layout.js"
import type { Guard, Notice, Swap, SwapResult, Unreachable } from "../../remote/storage.js"
import { allDone, inChunks } from "../../remote/transport/coalesce.js"
import type { Batches } from "./Batches.js"
import { type Client, clientPrefix, isCluster } from "./Connection.js"
import type { Change } from "./failover/Failover.js"
import type { RedisLeases } from "./leases.js"
import { KEYS_PER_COMMAND, type Nodes } from "./Nodes.js"
import { ANY_VERSION, expiry } from "./ScriptBatch.js"
import { APPEND_TO_LOG } from "./scripts.js"
import { mayBeTooLarge } from "./sizeLimit.js"

/** A script copies and hashes its arguments. For a longer record, that costs more than two commands of its own. */
export const MAX_SCRIPTED_LENGTH = 8 * 1024

const EVERYTHING: Notice = { change: { _tag: "Purge", path: "/" }, sender: undefined }

export class Changes {
  /** A cluster's client may send a command again, and one that pipelines only some commands lets the rest overtake. */
  readonly keepsOrder: boolean

  constructor(
    private readonly client: Client,
    private readonly nodes: Nodes,
    private readonly batches: Batches,
    private readonly leases: RedisLeases
  ) {
    this.keepsOrder = !isCluster(client) && !client.options.autoPipeliningIgnoredCommands?.length
  }

  /** Sets or removes a record, and then deletes its key's token. */
  write(key: string, record: string | undefined, ttlMillis: number, notice: Notice): Change {
    const send = (): Promise<unknown> => (record === undefined ? this.remove(key) : this.put(key, record, ttlMillis))
    return { keys: [key], notice, send, isPipelined: this.keepsOrder }
  }

  /** Tells whether the record was written. A script, which takes only short ones, leaves it out if a guard fails. */
  put(key: string, record: string, ttlMillis: number, guards: ReadonlyArray<Guard> = []): Promise<boolean> {
    const { client, nodes } = this
    if (this.keepsOrder && record.length <= MAX_SCRIPTED_LENGTH) {
      const batch = this.batches.for(key)
      const position = batch.swap({ key, version: ANY_VERSION, next: record, ttlMillis }, guards, keyTokenKey(key))
      this.batches.sendAheadIfIdle(batch)
      return batch.reply.then((reply) => batch.resultOf(reply, position) === "swapped")
    }
    return nodes.of(key).call(async () => {
      const wireKey = nodes.wireKey(key)
      // The client would copy text twice more on its way to the socket.
      const bytes = Buffer.from(record)
      const put =
        ttlMillis === Infinity ? client.set(wireKey, bytes) : client.set(wireKey, bytes, "PX", expiry(ttlMillis))
      const deleteToken = (): Promise<unknown> => client.unlink(nodes.wireKey(keyTokenKey(key)))
      await (this.keepsOrder ? Promise.all([put, deleteToken()]) : put.then(deleteToken))
      return true
    })
  }

  /** The swap of a `refresh`, which invalidates what was built from the key. Its caller tells the tiers. */
  refresh(swap: Swap, guards: ReadonlyArray<Guard>): Change & { result: SwapResult | Unreachable | undefined } {
    const { key, next } = swap
    const first = async (): Promise<void> => {
      change.result = await this.leases.swap(swap, guards)
      if (change.result === "swapped" && isCluster(this.client)) await this.deleteAll([keyTokenKey(key)])
    }
    // The lease is gone, so the swap cannot be repeated. If the present server lacks its result, the key is removed.
    const again = async (): Promise<void> => {
      if (change.result !== "swapped") return
      const head = await this.leases.extend(key, 0)
      await (head !== undefined && next?.startsWith(head) ? this.deleteAll([keyTokenKey(key)]) : this.remove(key))
    }
    const change = {
      keys: [key],
      notice: undefined,
      result: undefined as SwapResult | Unreachable | undefined,
      send: () => (change.result === undefined ? first() : again()),
      get isPipelined(): boolean {
        return isFirstPipelined && change.result === undefined
      }
    }
    const isFirstPipelined = this.keepsOrder && !mayBeTooLarge(next)
    return change
  }

  /** Tags are appended to the log first. */
  deleteTokens(keys: ReadonlyArray<string>, notice: Notice): Change {
    const { change } = notice
    const isPipelined = this.keepsOrder
    if (change._tag !== "Tags") return { keys, notice, send: () => this.deleteAll(keys), isPipelined }
    const send = (): Promise<unknown> =>
      this.inOrder(
        () => this.appendToLog(change.tags),
        () => this.deleteAll(keys)
      )
    return { keys: [...keys, LOG_KEY], notice, send, isPipelined }
  }

  /**
   * Makes up for the lost changes of these keys, or of any. A log that lost tags is dropped. Tiers may have copied what
   * came back, and drop all their copies.
   */
  repair(lost: ReadonlyArray<string> = [namespaceKey("/")]): Change {
    const records = lost.filter((key) => key.startsWith("e"))
    const tokens = lost.flatMap((key) => (key === LOG_KEY ? [] : key.startsWith("e") ? keyTokenKey(key) : key))
    const send = (): Promise<unknown> =>
      this.inOrder(
        () => this.deleteAll(lost.includes(LOG_KEY) ? [LOG_KEY, ...records] : records),
        () => this.deleteAll(tokens)
      )
    return { keys: lost, notice: EVERYTHING, send, isPipelined: this.keepsOrder }
  }

  /** On a cluster, each key goes in a command of its own. */
  unlink(wireKeys: ReadonlyArray<string>): Promise<unknown> {
    const { client } = this
    return inChunks(wireKeys, isCluster(client) ? 1 : KEYS_PER_COMMAND, async (some) => [await client.unlink(...some)])
  }

  private deleteAll(keys: ReadonlyArray<string>): Promise<unknown> {
    const { nodes } = this
    return isCluster(this.client) || keys.length === 0
      ? allDone(keys.map((key) => nodes.of(key).call(() => this.unlink([nodes.wireKey(key)]))))
      : nodes.of(keys[0]).call(() => this.unlink(keys.map(nodes.wireKey)))
  }

  /**
   * A record and its key's token share a slot, so one command removes both, except while that slot is being moved. A
   * cluster's client would then try again for seconds. So the command goes to the node itself, which refuses at once.
   */
  private remove(key: string): Promise<unknown> {
    const { client, nodes } = this
    const node = nodes.of(key)
    const [record, token] = [nodes.wireKey(key), nodes.wireKey(keyTokenKey(key))]
    const oneByOne = (): Promise<unknown> => client.unlink(record).then(() => client.unlink(token))
    return node.call(() => {
      if (!isCluster(client)) return client.unlink(record, token)
      const redis = node.redis()
      const isUsable = redis?.status === "ready" && clientPrefix(redis) === clientPrefix(client)
      return isUsable ? redis.unlink(record, token).catch(oneByOne) : oneByOne()
    })
  }

  private appendToLog(tags: ReadonlyArray<string>): Promise<unknown> {
    const { client, nodes } = this
    const digests = digestsOf(tags)
    if (digests === undefined) return this.deleteAll([LOG_KEY])
    return nodes.of(LOG_KEY).call(() => client.eval(APPEND_TO_LOG, 1, nodes.wireKey(LOG_KEY), digests))
  }

  /** The second step begins after the first, even if that failed. One connection sees to that with no waiting. */
  private async inOrder(first: () => Promise<unknown>, second: () => Promise<unknown>): Promise<void> {
    const begun = first()
    if (!this.keepsOrder) await Promise.allSettled([begun])
    return allDone([begun, second()])
  }
}
