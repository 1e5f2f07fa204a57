/** A Redis server or cluster as a fleet's storage: puts the parts in this folder together. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Redis } from "ioredis"
import type { StoreError } from "../../contract/StoreError.js"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import { holdAll } from "../../remote/fleet/stepwise.js"
import { heartbeatKey, SWEPT_KINDS } from "../../remote/records/layout.js"
import type { Notice, Put, SharedStorage, SwapResult } from "../../remote/storage.js"
import { remoteCalls } from "../../remote/transport/Circuit.js"
import { allDone } from "../../remote/transport/coalesce.js"
import { makeAlarm } from "../../runtime/effect.js"
import { Batches } from "./Batches.js"
import { Changes } from "./Changes.js"
import { type Connection, clientPrefix, primaries } from "./Connection.js"
import { Failover } from "./failover/Failover.js"
import { GuessedSets } from "./GuessedSets.js"
import { redisLeases } from "./leases.js"
import { addressOf, KEYS_PER_COMMAND, Nodes } from "./Nodes.js"
import { mayBeTooLarge, sizeCheck } from "./sizeLimit.js"
import { STEERING_DIGITS } from "./slots.js"
import { subscribe } from "./subscription.js"

const escapePattern = (text: string): string => text.replace(/[\\*?[\]]/g, "\\$&")

const closing = <A extends { close(): void }>(open: () => A): Effect.Effect<A, never, Scope.Scope> =>
  Effect.acquireRelease(Effect.sync(open), (opened) => Effect.sync(() => opened.close()))

/** Lets code that runs in no fiber log through the store's logger. */
const warnings: Effect.Effect<(message: string) => void, never, Scope.Scope> = Effect.suspend(() => {
  const alarm = makeAlarm()
  const messages: Array<string> = []
  const logAll = Effect.suspend(() => Effect.forEach(messages.splice(0), (message) => Effect.logWarning(message)))
  const logging = Effect.forever(Effect.all([alarm.await, alarm.reset, logAll]))
  return Effect.as(Effect.forkScoped(Effect.interruptible(logging)), (message: string) => {
    messages.push(message)
    alarm.ring()
  })
})

export const redisStorage = (
  settings: FleetSettings,
  connection: Connection
): Effect.Effect<SharedStorage, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { name, prefix, timeoutMillis } = settings
    const { client } = connection
    const remote = remoteCalls(name)
    const warn = yield* warnings
    const nodes = yield* closing(() => new Nodes(settings, connection))
    const { slots } = nodes
    const checkSize = sizeCheck(name, client, nodes)
    const batches = new Batches(client, nodes)
    const leases = redisLeases(client, batches, checkSize)
    const changes = new Changes(client, nodes, batches, leases)
    const failover = yield* closing(
      () =>
        new Failover(
          { connection, nodes, batches, prefix },
          (keys) => changes.repair(keys),
          (message) => warn(`${name}: ${message}`)
        )
    )
    const guessedSets = new GuessedSets(batches, leases, changes, failover)

    const write = async (key: string, record: string | undefined, ttlMillis: number, notice: Notice): Promise<void> => {
      if (mayBeTooLarge(record)) await checkSize(key, record)
      return failover.make(changes.write(key, record, ttlMillis, notice))
    }

    const set = async (put: Put<string>): Promise<void> => {
      const tokens = await guessedSets.attempt(put)
      if (tokens !== undefined) await write(put.key, put.recordWith(tokens), put.ttlMillis, put.notice)
    }

    const swap: SharedStorage["swap"] = (step, guards) => {
      if (step.deletesKeyToken) {
        const change = changes.refresh(step, guards)
        return failover.make(change).then(() => change.result as SwapResult)
      }
      // What a compute stores may stand for invalidations that it made, so it must not land on a server without them.
      const doubts = failover.doubtsOver([step.key])
      return doubts.length === 0 ? leases.swap(step, guards) : allDone(doubts).then(() => leases.swap(step, guards))
    }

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
          if (keys.length > 0) yield* remote("cache.delete", () => node.call(() => changes.unlink(wireKeys)))
          cursor = next
        } while (cursor !== "0")
      })

    return {
      ...leases,
      swap,
      getMany: failover.guard(nodes.getMany),
      nodeOf: (key) => nodes.of(key),
      versionNear: (key, draw) => {
        if (slots === undefined) return draw()
        const start = draw().slice(0, -STEERING_DIGITS)
        return start + slots.steer(heartbeatKey(start), slots.of(key))
      },
      holdTokens: (keys, ttlMillis) => remote("cache.token", () => holdAll(leases, keys, ttlMillis)),
      write: (key, record, ttlMillis, notice) =>
        remote(record === undefined ? "cache.delete" : "cache.write", () => write(key, record, ttlMillis, notice)),
      ...(changes.keepsOrder && { set: (put) => remote("cache.write", () => set(put)) }),
      deleteTokens: (keys, notice) =>
        remote("cache.delete", () => {
          guessedSets.forget(keys)
          return failover.make(changes.deleteTokens(keys, notice))
        }),
      sweep: (path) =>
        Effect.suspend(() => {
          const pattern = `${escapePattern(clientPrefix(client) + prefix)}[${SWEPT_KINDS}]${path}*`
          return Effect.forEach(primaries(client), (redis) => sweepNode(redis, pattern), {
            concurrency: "unbounded",
            discard: true
          })
        }),
      publish: (key, notice) => failover.publish(key, notice),
      subscribe: (subscriber) => subscribe(connection, prefix, timeoutMillis, subscriber)
    }
  })
