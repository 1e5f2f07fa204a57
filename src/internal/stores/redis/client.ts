/** Making the `ioredis` client of a store, or checking the user's. */
import { isIP } from "node:net"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import { Cluster, Redis, type RedisOptions } from "ioredis"
import { badOption, MAX_TIMER_MILLIS, misuse } from "../../contract/options.js"
import { type Client, Connection, isCluster } from "./Connection.js"
import { replaceSilentSockets } from "./silence.js"

export type ClusterNode = string | Redacted.Redacted | { readonly host: string; readonly port: number }

interface Options {
  readonly url?: string | Redacted.Redacted | undefined
  readonly cluster?: ReadonlyArray<ClusterNode> | undefined
  readonly client?: Client | undefined
}

const NAME = "RedisStore"
const DEFAULT_PORT = 6379

const retryDelayMillis = (attempt: number): number => Math.min(25 * attempt, 250)

/** Node sends no server name (SNI) unless it is told one, and an address is not allowed to be one. */
const tlsFor = (host = ""): NonNullable<RedisOptions["tls"]> => (isIP(host) === 0 ? { servername: host } : {})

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

const connect = ({ url, cluster }: Options): Client => {
  const common = {
    // A call that has failed must not be made later, behind its caller's back.
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    // `replaceSilentSockets` takes its place.
    connectTimeout: 0,
    disconnectTimeout: 0
  }
  if (cluster === undefined) {
    const { text, options } = parseUrl("url", url)
    return new Redis(text, {
      ...common,
      ...(options.tls && { tls: tlsFor(options.host) }),
      enableOfflineQueue: false,
      retryStrategy: retryDelayMillis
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
  ).on("+node", (node: Redis) => {
    const { options, asking } = node
    // The node has not connected yet.
    if (options.tls) options.tls = tlsFor(options.host)
    // The client ignores the answer to its ASKING, so a refusal would end the process as an unhandled rejection.
    node.asking = () => asking.call(node).catch(() => "OK")
  })
}

const checkClient = (client: Client): void => {
  if (typeof client?.duplicate !== "function") throw badOption(NAME, "client", "an ioredis client", typeof client)
  if (typeof client.status !== "string") {
    throw misuse(
      NAME,
      "client must be an ioredis client, and this looks like one of node-redis (the redis package); " +
        "install ioredis, and give url or a client made with it"
    )
  }
}

/** A replica may not have heard of an invalidation yet, so a client that reads from one is copied to read from primaries. */
const copyForPrimaries = (client: Client): Client | undefined => {
  if (isCluster(client)) {
    return client.options.scaleReads === "master" ? undefined : client.duplicate([], { scaleReads: "master" })
  }
  return client.options.sentinels && client.options.role === "slave" ? client.duplicate({ role: "master" }) : undefined
}

const owned = (client: Client): Effect.Effect<Client, never, Scope.Scope> =>
  Effect.acquireRelease(
    // Without a listener, the client prints its errors.
    Effect.sync(() => client.on("error", () => {})),
    () => Effect.sync(() => client.disconnect())
  )

const openClient = (options: Options, timeoutMillis: number): Effect.Effect<Client, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { url, cluster, client } = options
    if ([url, cluster, client].filter((given) => given !== undefined).length !== 1) {
      throw misuse(NAME, "exactly one of url, cluster and client is required")
    }
    if (client === undefined) {
      const own = yield* owned(connect(options))
      const patienceMillis = Math.min(Math.max(3 * timeoutMillis, 3000), MAX_TIMER_MILLIS)
      yield* Effect.forkScoped(Effect.interruptible(replaceSilentSockets(own, patienceMillis)))
      return own
    }
    checkClient(client)
    if (!isCluster(client) && client.options.sentinels && !client.options.failoverDetector) {
      yield* Effect.logWarning(
        `${NAME}: give the Sentinel client failoverDetector: true. Without it, the client stays with the old primary ` +
          "for about ten seconds after a failover, and other processes miss the invalidations that it sends there"
      )
    }
    const copy = copyForPrimaries(client)
    return copy === undefined ? client : yield* owned(copy)
  })

export const openConnection = (
  options: Options,
  timeoutMillis: number
): Effect.Effect<Connection, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.map(openClient(options, timeoutMillis), (client) => new Connection(client)),
    (connection) => Effect.sync(connection.close)
  )
