import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Redis } from "ioredis"
import { backendError, type StoreError } from "../../contract/StoreError.js"
import { Circuit, type Deadline, remoteCalls } from "../../remote/Circuit.js"
import { coalesce, coalesceHolds, inChunks } from "../../remote/coalesce.js"
import type { FleetSettings } from "../../remote/fleetBackend.js"
import { PROBE_KEY, SWEPT_KINDS } from "../../remote/layout.js"
import type { SharedStorage } from "../../remote/storage.js"
import { randomToken, TOKEN_LENGTH } from "../../remote/token.js"
import { type Connection, clientPrefix, explain, isCluster, primaries } from "./client.js"
import { formatMessage } from "./messages.js"
import { HOLD, SWAP } from "./scripts.js"
import { subscribe } from "./subscription.js"

/** No one command holds the server for long. */
const KEYS_PER_COMMAND = 1000
/** No server can be set to accept less. */
const LEAST_SIZE_LIMIT = 1024 * 1024
/** A century. The server refuses a time that overflows its clock. */
const MAX_TTL_MILLIS = 100 * 365 * 24 * 60 * 60 * 1000

const expiry = (ttlMillis: number): number =>
  ttlMillis === Infinity ? 0 : Math.min(Math.max(1, Math.ceil(ttlMillis)), MAX_TTL_MILLIS)

const escapePattern = (text: string): string => text.replace(/[\\*?[\]]/g, "\\$&")

export const redisStorage = (
  { name, prefix, timeoutMillis }: FleetSettings,
  connection: Connection
): Effect.Effect<SharedStorage, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { client } = connection
    const fullPrefix = clientPrefix(client) + prefix
    // Channels are common to all the databases of a server.
    const channel = `${fullPrefix}changes:${(isCluster(client) ? 0 : client.options.db) ?? 0}`
    // A cluster takes several keys in one command only if they share a slot.
    const keysPerCommand = isCluster(client) ? 1 : KEYS_PER_COMMAND

    /** The commands of one turn of the event loop leave in one system call. Reads are coalesced, and need not wait. */
    const corked = <A>(send: () => Promise<A>): Promise<A> => {
      const stream = isCluster(client) ? undefined : client.stream
      if (stream?.writableCorked === 0) {
        stream.cork()
        process.nextTick(() => stream.uncork())
      }
      return send()
    }
    const whenReady =
      <A>(send: () => Promise<A>) =>
      (deadline: Deadline): Promise<A> =>
        connection.whenReady()?.then(() => (deadline.passed ? Promise.reject(new Error("too late")) : send())) ?? send()
    const circuit = new Circuit({
      name,
      timeoutMillis,
      explain,
      probe: whenReady(() => client.mget(prefix + PROBE_KEY))
    })
    yield* Effect.addFinalizer(() => Effect.sync(() => circuit.close()))
    const remote = remoteCalls(name)
    const call = <A>(span: `cache.${string}`, send: () => Promise<A>): Effect.Effect<A, StoreError> =>
      remote(span, () => circuit.call(whenReady(() => corked(send))))

    const mget = (keys: ReadonlyArray<string>): Promise<Array<string | null>> =>
      client.mget(keys.map((key) => prefix + key))
    const getMany = coalesce((keys) => circuit.call(whenReady(() => inChunks(keys, keysPerCommand, mget))))

    const hold = (key: string, ttlMillis: number, ...digits: Array<string>): Promise<unknown> =>
      circuit.call(whenReady(() => corked(() => client.eval(HOLD, 1, prefix + key, expiry(ttlMillis), ...digits))))
    const holdTokens = coalesceHolds(async (key, ttlMillis) =>
      ((await hold(key, ttlMillis, randomToken())) as string).slice(0, TOKEN_LENGTH)
    )
    const extend = coalesceHolds(async (key, ttlMillis) => ((await hold(key, ttlMillis)) as string | null) ?? undefined)

    const sweepNode = (node: Redis, pattern: string): Effect.Effect<void, StoreError> =>
      Effect.gen(function* () {
        const unlink = async (keys: ReadonlyArray<string>): Promise<Array<number>> => [
          await client.unlink(keys.map((key) => prefix + key.slice(fullPrefix.length)))
        ]
        let cursor = "0"
        do {
          const [next, keys] = yield* call("cache.scan", () =>
            node.scan(cursor, "MATCH", pattern, "COUNT", KEYS_PER_COMMAND)
          )
          if (keys.length > 0) yield* call("cache.delete", () => inChunks(keys, keysPerCommand, unlink))
          cursor = next
        } while (cursor !== "0")
      })

    /** The server answers a value past its limit by hanging up, on every other call too, so the limit is asked for. */
    const checkSize = async (value: string): Promise<void> => {
      const bytes = Buffer.byteLength(value)
      if (bytes <= LEAST_SIZE_LIMIT) return
      // Hosted servers often forbid CONFIG.
      const [, limit] = (await client.config("GET", "proto-max-bulk-len").catch(() => [])) as Array<string>
      if (bytes > Number(limit)) {
        throw backendError("TooLarge", `${name}: an entry of ${bytes} bytes is over the server's proto-max-bulk-len`)
      }
    }

    const publish = async (message: string): Promise<void> => {
      try {
        await client.publish(channel, message)
      } catch (error) {
        // A user who may not publish loses nothing as long as no tier is listening.
        const isForbidden = !isCluster(client) && (error as Error).message.startsWith("NOPERM")
        if (!isForbidden || Number((await client.pubsub("NUMSUB", channel))[1]) > 0) throw error
      }
    }

    return {
      getMany,
      put: (key, value, ttlMillis) =>
        call("cache.write", async () => {
          await checkSize(value)
          if (ttlMillis === Infinity) await client.set(prefix + key, value)
          else await client.set(prefix + key, value, "PX", expiry(ttlMillis))
        }),
      delete: (key) => Effect.asVoid(call("cache.delete", () => client.unlink(prefix + key))),
      holdTokens: (keys, ttlMillis) => remote("cache.token", () => holdTokens(keys, ttlMillis)),
      extend: (keys, ttlMillis) => remote("cache.token", () => extend(keys, ttlMillis)),
      swap: (key, version, next, ttlMillis) =>
        call("cache.swap", async () => {
          await checkSize(next ?? "")
          return Number(await client.eval(SWAP, 1, prefix + key, version, next ?? "", expiry(ttlMillis))) === 1
        }),
      sweep: (path) =>
        Effect.suspend(() => {
          const pattern = `${escapePattern(fullPrefix)}[${SWEPT_KINDS}]${path}*`
          return Effect.forEach(primaries(client), (node) => sweepNode(node, pattern), {
            concurrency: "unbounded",
            discard: true
          })
        }),
      publish: (change, sender) => call("cache.publish", () => publish(formatMessage({ change, sender }))),
      subscribe: (subscriber) => subscribe(connection, channel, timeoutMillis, subscriber)
    }
  })
