/** The listening side of a store's channel. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Redis } from "ioredis"
import type { Subscriber } from "../../contract/backend.js"
import { attentiveSleep } from "../../remote/transport/Deadlines.js"
import { callback, catchAll } from "../../runtime/effect.js"
import { realSleep } from "../../runtime/time.js"
import { type Connection, isCluster, listen, primaries } from "./Connection.js"
import { isForbidden, wordsOf } from "./explain.js"
import { channelOf, parseMessage } from "./messages.js"

const RETRY_MILLIS = 200

/** The server's own error, as opposed to a connection that failed. */
const isRefusal = (cause: unknown): boolean => (cause as Error | undefined)?.name === "ReplyError"

/**
 * For a `PUBLISH` that was refused. That loses nothing as long as no tier is listening, and a user who may not even
 * ask about that is taken to have none. Rejects if one is.
 */
export const requireNoListeners = async (connection: Connection, channel: string, refusal: string): Promise<void> => {
  const hasListeners = (node: Redis): Promise<boolean> =>
    node.pubsub("NUMSUB", channel).then(
      (reply) => Number(Array.isArray(reply) ? reply[1] : reply[channel]) > 0,
      () => false
    )
  const { client, hasTier } = connection
  // A dead node must not hold up a change on another, so only those that are connected, or can be, are asked.
  const nodes = primaries(client).filter(({ status }) => status === "ready" || status === "wait")
  if (hasTier || (await Promise.all(nodes.map(hasListeners))).includes(true)) {
    const mend = isForbidden(new Error(refusal)) ? `grant +publish and &${channel}` : "enable it, or use no tier"
    const message = `a tier listens for changes, and the server refuses to PUBLISH them (${refusal}); ${mend}`
    throw Object.assign(new Error(message), { name: "ReplyError" })
  }
}

/** A cluster passes each message to all its nodes, so any will do. */
const openSubscriber = ({ client }: Connection): Redis => {
  const nodes = primaries(client)
  const node = nodes[Math.floor(Math.random() * nodes.length)]
  return node
    .duplicate({
      db: 0,
      lazyConnect: true,
      enableOfflineQueue: false,
      failoverDetector: false,
      autoResubscribe: false,
      retryStrategy: () => null,
      sentinelRetryStrategy: () => null,
      disconnectTimeout: 0
    })
    .on("error", () => {})
}

/**
 * Ends when the subscriber's socket closes, or it may no longer hear what the store's client sends: that has changed
 * its database, or has lost its server and may find another behind the same address.
 */
const untilParted = (connection: Connection, redis: Redis): Effect.Effect<void> =>
  Effect.suspend(() => {
    const { client, database } = connection
    let stop: (() => void) | undefined
    const parted = callback<void>((resume) => {
      const close = (): void => resume(Effect.void)
      const select = (): void => void (connection.database !== database && close())
      redis.once("close", close)
      if (!isCluster(client)) stop = listen(client, { close, select })
    })
    return Effect.ensuring(
      parted,
      Effect.sync(() => stop?.())
    )
  })

/**
 * Keeps a subscriber connected, on a connection of its own that is replaced whole after any trouble. It is pinged
 * once each `timeoutMillis`, since a connection that is cut off looks just like one on which nothing changes.
 */
export const subscribe = (
  connection: Connection,
  prefix: string,
  timeoutMillis: number,
  subscriber: Subscriber
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function* () {
    const firstAttempt = yield* Deferred.make<void>()
    const late = Effect.andThen(attentiveSleep(timeoutMillis), Effect.fail(undefined))
    const inTime = (call: () => Promise<unknown> | undefined): Effect.Effect<unknown, unknown> =>
      Effect.raceFirst(Effect.tryPromise({ try: async () => call(), catch: (cause) => cause }), late)

    let lastWarning: string | undefined
    const warn = (message: string): Effect.Effect<void> => {
      if (message === lastWarning) return Effect.void
      lastWarning = message
      return Effect.logWarning(`RedisStore: ${message}`)
    }

    /** A refusal is an answer too, and an answer is all that is wanted. */
    const ping = (redis: Redis): Effect.Effect<unknown, unknown> =>
      catchAll(
        inTime(() => redis.ping()),
        (cause) =>
          isRefusal(cause)
            ? warn(`the server refuses the PING with which a tier checks it (${wordsOf(cause)}); grant +ping`)
            : Effect.fail(cause)
      )

    const join = (redis: Redis, channel: string): Effect.Effect<unknown, unknown> =>
      Effect.tapError(
        inTime(() => redis.connect().then(() => redis.subscribe(channel))),
        (cause) => {
          if (!isRefusal(cause)) return Effect.void
          const mend = isForbidden(cause) ? `; grant +subscribe and &${channel}` : ""
          return warn(`the local tier is off, as the server refused SUBSCRIBE (${wordsOf(cause)})${mend}`)
        }
      )

    const hear = (redis: Redis): Effect.Effect<never, unknown> =>
      Effect.gen(function* () {
        redis.on("message", (_, text) => {
          const { change, sender } = parseMessage(text)
          if (sender !== subscriber.name) subscriber.onChange(change)
        })
        yield* join(redis, channelOf(connection, prefix))
        yield* ping(redis)
        connection.hasTier = true
        subscriber.onConnection(true)
        yield* Deferred.succeed(firstAttempt, undefined)
        return yield* Effect.forever(Effect.andThen(realSleep(timeoutMillis), ping(redis)))
      })

    const session = Effect.gen(function* () {
      yield* inTime(connection.whenReady)
      const redis = yield* Effect.acquireRelease(
        Effect.try({ try: () => openSubscriber(connection), catch: (cause) => cause }),
        (redis) =>
          Effect.sync(() => {
            subscriber.onConnection(false)
            redis.disconnect()
          })
      )
      yield* Effect.raceFirst(untilParted(connection, redis), hear(redis))
    })

    yield* Effect.scoped(session).pipe(
      Effect.ignore,
      Effect.andThen(Deferred.succeed(firstAttempt, undefined)),
      Effect.andThen(realSleep(RETRY_MILLIS)),
      Effect.forever,
      Effect.interruptible,
      Effect.forkScoped
    )
    yield* Deferred.await(firstAttempt)
  })
