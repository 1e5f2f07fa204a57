/** The servers behind a client, each with its own circuit, so that one that is down fails no call to another. */
import type { Cluster, Redis } from "ioredis"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import { anchorOf, PROBE_KEY } from "../../remote/records/layout.js"
import { Circuit, type Deadline } from "../../remote/transport/Circuit.js"
import { acrossNodes, coalesce, inChunks, type Read } from "../../remote/transport/coalesce.js"
import { realTimers } from "../../runtime/time.js"
import { type Connection, clientPrefix, isCluster, listen, primaries } from "./Connection.js"
import { Slots } from "./slots.js"

/** No one command holds the server for long. */
export const KEYS_PER_COMMAND = 1000

/** The address of a single server, and of a cluster's slots before the client has learnt who has them. */
const ANY = ""

export const addressOf = ({ options }: Redis): string => `${options.host}:${options.port}`

/** Stands for one connection to one node. Two calls that had the same link were answered by the same server. */
export type Link = object

export interface Node {
  /** Replaced whenever the connection closes. */
  readonly link: Link
  /** Its own connection, if the client has one. */
  redis(): Redis | undefined
  readonly getMany: Read<string | null>
  /** Sends commands under the node's deadline. Those of one turn of the event loop leave in one system call. */
  call<A>(send: () => Promise<A>): Promise<A>
  close(why?: string): void
}

export class Nodes {
  readonly getMany: Read<unknown>
  /** Only on a cluster. */
  readonly slots: Slots | undefined
  /** Called when a node's link has been replaced. */
  onNewLink = (): void => {}
  private readonly byAddress = new Map<string, Node>()
  private readonly any: Node
  private closed = false

  constructor(
    private readonly settings: FleetSettings,
    private readonly connection: Connection
  ) {
    const { client } = connection
    this.slots = isCluster(client) ? new Slots(clientPrefix(client) + settings.prefix) : undefined
    this.any = this.open(ANY)
    this.getMany = this.slots === undefined ? this.any.getMany : acrossNodes((key) => this.of(key).getMany)
  }

  /** A key as it is sent. */
  readonly wireKey = (key: string): string => {
    const { slots, settings } = this
    const anchor = slots && anchorOf(key)
    if (slots === undefined || anchor === undefined) return settings.prefix + key
    return `${settings.prefix}${key}#${slots.steer(`${key}#`, slots.of(anchor))}`
  }

  /** A single server has only slot 0. */
  slotOf(key: string): number {
    return this.slots?.of(anchorOf(key) ?? key) ?? 0
  }

  /** A key that begins with `start`, and is in that slot. */
  keyIn(slot: number, start: string): string {
    return start + (this.slots?.steer(start, slot) ?? "")
  }

  of(key: string): Node {
    return this.atSlot(this.slotOf(key))
  }

  atSlot(slot: number): Node {
    return this.slots === undefined ? this.any : this.at((this.connection.client as Cluster).slots[slot]?.[0] ?? ANY)
  }

  /** One of the slots that a cluster's node has. */
  slotOn(node: Node): number | undefined {
    const { slots } = this.connection.client as Cluster
    const slot = slots.findIndex((addresses) => this.byAddress.get(addresses?.[0]) === node)
    return slot === -1 ? undefined : slot
  }

  at(address: string): Node {
    if (this.slots === undefined || address === ANY || this.closed) return this.any
    let node = this.byAddress.get(address)
    if (node === undefined) {
      this.forgetDeparted()
      node = this.open(address)
      this.byAddress.set(address, node)
    }
    return node
  }

  close(): void {
    this.closed = true
    for (const node of [this.any, ...this.byAddress.values()]) node.close()
  }

  private forgetDeparted(): void {
    const owners = new Set((this.connection.client as Cluster).slots.map((addresses) => addresses?.[0]))
    for (const [address, node] of this.byAddress) {
      if (owners.has(address) || node.redis() !== undefined) continue
      node.close("the node has left the cluster")
      this.byAddress.delete(address)
    }
  }

  /** A key that the node has, or any key if its slots have moved: its circuit then has nothing left to guard. */
  private probeKey(address: string): string {
    const { client } = this.connection
    if (this.slots === undefined || !isCluster(client) || address === ANY) return PROBE_KEY
    client.refreshSlotsCache()
    const slot = this.slotOn(this.at(address))
    return slot === undefined ? PROBE_KEY : this.keyIn(slot, PROBE_KEY)
  }

  private open(address: string): Node {
    const { connection, settings } = this
    const { client } = connection
    let link: Link = {}
    const replaceLink = (): void => {
      link = {}
      this.onNewLink()
    }
    let known = isCluster(client) ? undefined : client
    let stopListening = known && listen(known, { close: replaceLink })
    /** A cluster's client drops a connection that has ended, and makes another when it is sent to that node again. */
    const redis = (): Redis | undefined => {
      if (!isCluster(client) || this.closed || (known !== undefined && known.status !== "end")) return known
      const present = primaries(client).find((node) => addressOf(node) === address)
      if (present === known) return known
      stopListening?.()
      stopListening = present && listen(present, { close: replaceLink })
      known = present
      replaceLink()
      return known
    }
    const whenReady =
      <A>(send: () => Promise<A>) =>
      (deadline: Deadline): Promise<A> =>
        connection.whenReady()?.then(() => (deadline.passed ? Promise.reject(new Error("too late")) : send())) ?? send()
    const corked = <A>(send: () => Promise<A>): Promise<A> => {
      const stream = redis()?.stream
      if (stream?.writableCorked === 0) {
        stream.cork()
        realTimers.nextTick(() => stream.uncork())
      }
      return send()
    }
    const circuit = new Circuit({
      name: address === ANY ? settings.name : `${settings.name} (${address})`,
      timeoutMillis: settings.timeoutMillis,
      explain: connection.explain,
      socket: () => redis()?.stream,
      probe: whenReady(() => client.mget(settings.prefix + this.probeKey(address)))
    })
    const call = <A>(send: () => Promise<A>): Promise<A> => circuit.call(whenReady(() => corked(send)))
    const mget = (keys: ReadonlyArray<string>): Promise<Array<string | null>> => client.mget(keys.map(this.wireKey))
    // A single server's reads are one command, which need not wait for others.
    const getMany = isCluster(client)
      ? coalesce((keys) => call(() => inChunks(keys, 1, mget)))
      : coalesce((keys) => circuit.call(whenReady(() => inChunks(keys, KEYS_PER_COMMAND, mget))))
    return {
      get link() {
        redis()
        return link
      },
      redis,
      getMany,
      call,
      close: (why) => {
        stopListening?.()
        stopListening = undefined
        circuit.close(why)
      }
    }
  }
}
