import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Redis } from "ioredis"
import type { StoreError } from "../../contract/StoreError.js"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import { holdAll } from "../../remote/fleet/stepwise.js"
import { digestsOf } from "../../remote/fleet/tagLog.js"
import { heartbeatKey, keyTokenKey, LOG_KEY, SWEPT_KINDS } from "../../remote/records/layout.js"
import type { Notice, SharedStorage } from "../../remote/storage.js"
import { remoteCalls } from "../../remote/transport/Circuit.js"
import { allDone, inChunks } from "../../remote/transport/coalesce.js"
import { type Connection, clientPrefix, isCluster, primaries } from "./Connection.js"
import { redisLeases } from "./leases.js"
import { channelOf, formatMessage } from "./messages.js"
import { addressOf, KEYS_PER_COMMAND, Nodes } from "./Nodes.js"
import { expiry } from "./ScriptBatch.js"
import { APPEND_TO_LOG } from "./scripts.js"
import { mayBeTooLarge, sizeCheck } from "./sizeLimit.js"
import { STEERING_DIGITS } from "./slots.js"
import { requireNoListeners, subscribe } from "./subscription.js"

const escapePattern = (text: string): string => text.replace(/[\\*?[\]]/g, "\\$&")

export const redisStorage = (
  settings: FleetSettings,
  connection: Connection
): Effect.Effect<SharedStorage, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { name, prefix, timeoutMillis } = settings
    const { client } = connection
    const nodes = yield* Effect.acquireRelease(
      Effect.sync(() => new Nodes(settings, connection)),
      (nodes) => Effect.sync(() => nodes.close())
    )
    const { wireKey, slots } = nodes
    const remote = remoteCalls(name)

    const checkSize = sizeCheck(name, client, nodes)
    const leases = redisLeases(client, nodes, checkSize)

    /** A cluster passes a message on from any node, and that of `key` is known to be up. */
    const publish = (key: string, notice: Notice): Promise<void> => {
      const node = nodes.of(key)
      return node.call(async () => {
        const channel = channelOf(connection, prefix)
        try {
          await (node.redis() ?? client).publish(channel, formatMessage(notice))
        } catch (error) {
          if (!(error as Error).message.startsWith("NOPERM")) throw error
          await requireNoListeners(connection, channel)
        }
      })
    }

    /** A cluster's client may send a command again, and one that pipelines only some commands lets the rest overtake. */
    const keepsOrder = !isCluster(client) && !client.options.autoPipeliningIgnoredCommands?.length

    /** Each step begins after the one before, even if that failed. One connection sees to that with no waiting. */
    const inOrder = async (...steps: ReadonlyArray<() => Promise<unknown>>): Promise<void> => {
      const begun: Array<Promise<unknown>> = []
      for (const step of steps) {
        begun.push(step())
        if (!keepsOrder) await Promise.allSettled(begun)
      }
      return allDone(begun)
    }

    /** On a cluster, each key goes in a command of its own. */
    const unlink = (wireKeys: ReadonlyArray<string>): Promise<unknown> =>
      inChunks(wireKeys, slots === undefined ? KEYS_PER_COMMAND : 1, async (some) => [await client.unlink(...some)])

    const deleteAll = (keys: ReadonlyArray<string>): Promise<unknown> =>
      slots === undefined
        ? nodes.of(keys[0]).call(() => unlink(keys.map(wireKey)))
        : allDone(keys.map((key) => nodes.of(key).call(() => unlink([wireKey(key)]))))

    const appendToLog = (tags: ReadonlyArray<string>): Promise<unknown> => {
      const digests = digestsOf(tags)
      if (digests === undefined) return deleteAll([LOG_KEY])
      return nodes.of(LOG_KEY).call(() => client.eval(APPEND_TO_LOG, 1, wireKey(LOG_KEY), digests))
    }

    const write = (key: string, value: string | undefined, ttlMillis: number): Promise<unknown> =>
      nodes.of(key).call<unknown>(() => {
        const [record, keyToken] = [wireKey(key), wireKey(keyTokenKey(key))]
        if (value === undefined) return client.unlink(record, keyToken)
        const put =
          ttlMillis === Infinity ? client.set(record, value) : client.set(record, value, "PX", expiry(ttlMillis))
        return keepsOrder ? Promise.all([put, client.unlink(keyToken)]) : put.then(() => client.unlink(keyToken))
      })

    const sweepNode = (redis: Redis, pattern: string): Effect.Effect<void, StoreError> =>
      Effect.gen(function* () {
        const node = nodes.at(addressOf(redis))
        const ownPrefixLength = clientPrefix(client).length
        let cursor = "0"
        do {
          const [next, keys] = yield* remote("cache.scan", () =>
            node.call(() => redis.scan(cursor, "MATCH", pattern, "COUNT", KEYS_PER_COMMAND))
          )
          const wireKeys = keys.map((key) => key.slice(ownPrefixLength))
          if (keys.length > 0) yield* remote("cache.delete", () => node.call(() => unlink(wireKeys)))
          cursor = next
        } while (cursor !== "0")
      })

    return {
      ...leases,
      getMany: nodes.getMany,
      nodeOf: (key) => nodes.of(key),
      versionNear: (key, draw) => {
        if (slots === undefined) return draw()
        const start = draw().slice(0, -STEERING_DIGITS)
        return start + slots.steer(heartbeatKey(start), slots.of(key))
      },
      holdTokens: (keys, ttlMillis) => remote("cache.token", () => holdAll(leases, keys, ttlMillis)),
      write: (key, value, ttlMillis, notice) =>
        remote(value === undefined ? "cache.delete" : "cache.write", () => {
          const change = (): Promise<void> =>
            inOrder(
              () => write(key, value, ttlMillis),
              () => publish(key, notice)
            )
          return mayBeTooLarge(value) ? checkSize(key, value).then(change) : change()
        }),
      deleteTokens: (keys, notice) =>
        remote("cache.delete", () =>
          inOrder(
            async () => notice.change._tag === "Tags" && appendToLog(notice.change.tags),
            () => deleteAll(keys),
            () => publish(keys[0], notice)
          )
        ),
      sweep: (path) =>
        Effect.suspend(() => {
          const pattern = `${escapePattern(clientPrefix(client) + prefix)}[${SWEPT_KINDS}]${path}*`
          return Effect.forEach(primaries(client), (redis) => sweepNode(redis, pattern), {
            concurrency: "unbounded",
            discard: true
          })
        }),
      publish,
      subscribe: (subscriber) => subscribe(connection, prefix, timeoutMillis, subscriber)
    }
  })
