/** An `ioredis` client, the store's own or the user's, as a store uses it. */
import type { Cluster, Redis } from "ioredis"
import type { Trouble } from "../../remote/transport/Circuit.js"
import { explain, isDemoted, isHangUp, wordsOf } from "./explain.js"

export type Client = Redis | Cluster

export const isCluster = (client: Client): client is Cluster => client.isCluster

export const primaries = (client: Client): Array<Redis> => (isCluster(client) ? client.nodes("master") : [client])

/** What the client itself puts before keys. It leaves patterns and channels alone. */
export const clientPrefix = (client: Client): string =>
  client.options.keyPrefix || (isCluster(client) ? client.options.redisOptions?.keyPrefix : undefined) || ""

const CLOSED = "Connection is closed."
const HUNG_UP = "the connection closed"
const NOT_READY = "the answer to CLUSTER INFO was a refusal, or says that the cluster is down"
/** An address may lead to a replica for a while, and each new connection costs the calls on the old one. */
const RECONNECT_INTERVAL_MILLIS = 500

/** Listens to a client until the function that it returns is called. Any number of stores may share the client. */
export const listen = (client: Client, listeners: Readonly<Record<string, (event: unknown) => void>>): (() => void) => {
  const addRoom = (count: number): unknown =>
    client.getMaxListeners() > 0 && client.setMaxListeners(client.getMaxListeners() + count)
  addRoom(1)
  for (const [event, listener] of Object.entries(listeners)) client.on(event, listener)
  return () => {
    for (const [event, listener] of Object.entries(listeners)) client.off(event, listener)
    addRoom(-1)
  }
}

export class Connection {
  readonly close: () => void
  /** Whether a tier of this store listens for changes. */
  hasTier = false
  private lastError: unknown
  /** For an attempt to connect that ends without an error. */
  private closeReason = HUNG_UP
  private attempt: { promise: Promise<void>; resolve(): void; reject(error: unknown): void } | undefined
  /** The database that the server is known to have selected for the present socket. */
  private selected: number | undefined = undefined
  private selecting: Promise<void> | undefined
  /**
   * If Sentinel announces a failover while the client is asking it for the primary, the client gives up for good, and
   * has to be started again. An error comes first, which tells this apart from a client that its user has closed.
   */
  private isCutShort = false
  private hasBeenReady = false
  private reconnectedAtMillis = -Infinity

  constructor(readonly client: Client) {
    this.close = listen(client, {
      error: (error) => {
        // What follows a refused password is a closed socket, which says less.
        this.lastError ??= error
        this.isCutShort = !isCluster(client) && !!client.options.failoverDetector && wordsOf(error) === CLOSED
      },
      end: () => {
        if (this.isCutShort && client.status === "end") client.connect().catch(() => {})
        this.isCutShort = false
      },
      connect: () => {
        // The client gives no reason when a cluster fails its check.
        if (isCluster(client)) this.closeReason = NOT_READY
      },
      ready: () => {
        this.closeReason = HUNG_UP
        this.attempt?.resolve()
        this.attempt = this.lastError = undefined
      },
      close: () => {
        this.attempt?.reject(this.lastError ?? new Error(this.closeReason))
        this.attempt = this.lastError = this.selected = this.selecting = undefined
        this.isCutShort = false
      }
    })
  }

  /** The database that the client has last asked for, in its options or by `select`. */
  get database(): number {
    const { client } = this
    return isCluster(client) ? 0 : Number(client.condition?.select ?? client.options.db ?? 0)
  }

  /**
   * Nothing while commands may be sent; otherwise, the outcome of the next attempt to get there. Calls wait here and
   * not in the client's offline queue, from which they would be sent after their deadline.
   */
  readonly whenReady = (): Promise<void> | undefined => {
    const { client } = this
    if (client.status === "ready") {
      this.hasBeenReady = true
      const { database } = this
      return database === 0 || database === this.selected ? undefined : this.select(database).then(this.whenReady)
    }
    if (client.status === "end") return Promise.reject(new Error("the client has been closed"))
    if (client.status === "wait") client.connect().catch(() => {})
    if (this.attempt === undefined) {
      const ends = { resolve: (): void => {}, reject: (_: unknown): void => {} }
      const promise = new Promise<void>((resolve, reject) => Object.assign(ends, { resolve, reject }))
      this.attempt = { promise: promise.then(this.whenReady), ...ends }
    }
    return this.attempt.promise
  }

  /** Also replaces a connection to a server that is no longer the primary. */
  readonly explain = (cause: unknown): Trouble => {
    const { client } = this
    if (!isCluster(client) && isDemoted(cause)) this.reconnect(client)
    const trouble = explain(cause, isCluster(client))
    const { tls } = (isCluster(client) ? client.options.redisOptions : client.options) ?? {}
    const mayWantTls = !this.hasBeenReady && !tls && isHangUp(cause)
    return mayWantTls ? { message: `${trouble.message}; if it wants TLS, use rediss://` } : trouble
  }

  /** If the server refuses the client's own `SELECT`, the client carries on in database 0. Only a second one shows that. */
  private select(database: number): Promise<void> {
    if (this.selecting !== undefined) return this.selecting
    const selecting: Promise<void> = this.client.select(database).then(
      () => {
        if (this.selecting !== selecting) return
        this.selected = database
        this.selecting = undefined
      },
      (cause) => {
        if (this.selecting === selecting) this.selecting = undefined
        throw cause.name === "ReplyError"
          ? new Error(`the server refused SELECT ${database} (${wordsOf(cause)})`)
          : cause
      }
    )
    this.selecting = selecting
    return selecting
  }

  private reconnect(client: Redis): void {
    // A client that does not retry would stay closed, and it may be the user's.
    if (client.status !== "ready" || typeof client.options.retryStrategy !== "function") return
    if (performance.now() - this.reconnectedAtMillis < RECONNECT_INTERVAL_MILLIS) return
    this.reconnectedAtMillis = performance.now()
    client.disconnect(true)
  }
}
