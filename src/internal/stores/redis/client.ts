/** Making, and looking after, the `ioredis` client of a store. */
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import { Cluster, Redis, type RedisOptions } from "ioredis"
import { badOption, MAX_TIMER_MILLIS, misuse } from "../../contract/options.js"
import type { Trouble } from "../../remote/Circuit.js"

export type Client = Redis | Cluster

export type ClusterNode = string | Redacted.Redacted | { readonly host: string; readonly port: number }

interface Options {
  readonly url?: string | Redacted.Redacted | undefined
  readonly cluster?: ReadonlyArray<ClusterNode> | undefined
  readonly client?: Client | undefined
}

const NAME = "RedisStore"
const DEFAULT_PORT = 6379

const retryDelayMillis = (attempt: number): number => Math.min(25 * attempt, 250)

/** A bad URL is never quoted: it may hold a password. */
const parseUrl = (option: string, given: unknown): { readonly text: string; readonly options: RedisOptions } => {
  const text = Redacted.isRedacted(given) ? Redacted.value(given) : given
  try {
    const url = new URL(text as string)
    if (!/^rediss?:$/.test(url.protocol) || url.hostname === "" || !/^\/?\d*$/.test(url.pathname)) throw new Error()
    const options = {
      host: url.hostname.replace(/^\[|\]$/g, ""),
      port: Number(url.port || DEFAULT_PORT),
      ...(url.username && { username: decodeURIComponent(url.username) }),
      ...(url.password && { password: decodeURIComponent(url.password) }),
      ...(url.protocol === "rediss:" && { tls: {} })
    }
    return { text: url.href, options }
  } catch {
    throw misuse(NAME, `${option} must look like redis://user:password@host:6379/0, or rediss://… for TLS`)
  }
}

const parseNode = (node: ClusterNode): RedisOptions => {
  if (typeof node === "object" && node !== null && !Redacted.isRedacted(node)) {
    if (typeof node.host === "string" && Number.isInteger(node.port)) return { host: node.host, port: node.port }
    throw misuse(NAME, 'each node of cluster must be "host:port", a URL, or { host, port }')
  }
  const text = Redacted.isRedacted(node) ? Redacted.value(node) : String(node)
  return parseUrl("each node of cluster", text.includes("://") ? text : `redis://${text}`).options
}

const connect = ({ url, cluster }: Options, timeoutMillis: number): Client => {
  const patienceMillis = Math.min(Math.max(3 * timeoutMillis, 3000), MAX_TIMER_MILLIS)
  const common = {
    // A call that has failed must not be made later, behind its caller's back.
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    // A connection that has gone silent is replaced.
    socketTimeout: patienceMillis,
    connectTimeout: patienceMillis,
    disconnectTimeout: 0
  }
  if (cluster === undefined) {
    return new Redis(parseUrl("url", url).text, {
      ...common,
      enableOfflineQueue: false,
      retryStrategy: retryDelayMillis,
      // After a failover behind one address, the connection is still to the demoted server.
      reconnectOnError: (error) => error.message.startsWith("READONLY")
    })
  }
  if (!Array.isArray(cluster) || cluster.length === 0) throw badOption(NAME, "cluster", "an array of nodes", cluster)
  const nodes = cluster.map(parseNode)
  const { host: _host, port: _port, ...credentials } = nodes[0]
  return new Cluster(
    nodes.map(({ host, port }) => ({ host, port })),
    {
      enableOfflineQueue: false,
      clusterRetryStrategy: retryDelayMillis,
      redisOptions: { ...common, ...credentials },
      // A certificate names the host, not its address.
      ...(credentials.tls && { dnsLookup: (host, done) => done(null, host) })
    }
  )
}

/** The errors of `ioredis` hold the command's arguments, passwords included, so only their messages are passed on. */
export const explain = (cause: unknown): Trouble => {
  const { lastNodeError } = cause as { lastNodeError?: unknown }
  const error = (lastNodeError ?? cause) as Error & { code?: string }
  const said = (error.message || error.code || "the connection failed").replace(/,? with args beginning.*/s, "")
  if (/^(WRONGPASS|NOAUTH|ERR .*(AUTH|password))/.test(said)) {
    return { message: `authentication failed; check the user name and password (${said})` }
  }
  if (error.name === "MaxRetriesPerRequestError") return { message: "the connection closed before the reply" }
  if (said.startsWith("OOM")) return { message: "the server is full (OOM); give it a maxmemory-policy", refused: true }
  return {
    message: said.replace(/'.*' key/s, "a key"),
    refused: error.name === "ReplyError" && !/^(LOADING|BUSY|CLUSTERDOWN|MASTERDOWN)/.test(said)
  }
}

export interface Connection {
  readonly client: Client
  /** Nothing while the client is ready; otherwise, the outcome of its next attempt to connect. */
  whenReady(): Promise<void> | undefined
}

/** Calls wait here and not in the client's offline queue, from which they would be sent after their deadline. */
const watch = (client: Client): Effect.Effect<Connection, never, Scope.Scope> =>
  Effect.gen(function* () {
    let lastError: unknown
    let attempt: { promise: Promise<void>; resolve(): void; reject(error: unknown): void } | undefined
    const listeners = {
      error: (error: unknown): void => {
        // What follows a refused password is a closed socket, which says less.
        lastError ??= error
      },
      ready: (): void => {
        lastError = undefined
        attempt?.resolve()
        attempt = undefined
      },
      close: (): void => {
        attempt?.reject(lastError ?? new Error("the connection closed"))
        attempt = undefined
        lastError = undefined
      }
    }
    // Any number of stores may share the caller's client.
    const addRoom = (count: number): unknown =>
      client.getMaxListeners() > 0 && client.setMaxListeners(client.getMaxListeners() + count)
    addRoom(1)
    for (const [event, listener] of Object.entries(listeners)) client.on(event, listener)
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        for (const [event, listener] of Object.entries(listeners)) client.off(event, listener)
        addRoom(-1)
      })
    )
    const whenReady = (): Promise<void> | undefined => {
      if (client.status === "ready") return undefined
      if (client.status === "end") return Promise.reject(new Error("the client has been closed"))
      if (client.status === "wait") client.connect().catch(() => {})
      if (attempt === undefined) {
        const ends = { resolve: (): void => {}, reject: (_: unknown): void => {} }
        const promise = new Promise<void>((resolve, reject) => Object.assign(ends, { resolve, reject }))
        attempt = { promise, ...ends }
      }
      return attempt.promise
    }
    return { client, whenReady }
  })

export const openConnection = (
  options: Options,
  timeoutMillis: number
): Effect.Effect<Connection, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { url, cluster, client } = options
    if ([url, cluster, client].filter((given) => given !== undefined).length !== 1) {
      throw misuse(NAME, "exactly one of url, cluster and client is required")
    }
    if (client !== undefined) {
      if (typeof client?.duplicate !== "function") throw badOption(NAME, "client", "an ioredis client", typeof client)
      return yield* watch(client)
    }
    const own = yield* Effect.acquireRelease(
      // Without a listener, the client prints its errors.
      Effect.sync(() => connect(options, timeoutMillis).on("error", () => {})),
      (own) => Effect.sync(() => own.disconnect())
    )
    return yield* watch(own)
  })

export const isCluster = (client: Client): client is Cluster => client.isCluster

export const primaries = (client: Client): Array<Redis> => (isCluster(client) ? client.nodes("master") : [client])

/** What the client itself puts before keys. It leaves patterns and channels alone. */
export const clientPrefix = (client: Client): string =>
  client.options.keyPrefix || (isCluster(client) ? client.options.redisOptions?.keyPrefix : undefined) || ""
