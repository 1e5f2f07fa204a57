import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Redis } from "ioredis"
import type { Subscriber } from "../../contract/backend.js"
import { callback } from "../../runtime/effect.js"
import { realSleep } from "../../runtime/time.js"
import { type Connection, primaries } from "./client.js"
import { parseMessage } from "./messages.js"

const RETRY_MILLIS = 200

/**
 * Keeps a subscriber connected, on a connection of its own that is replaced whole after any trouble. It is pinged
 * once each `timeoutMillis`, since a connection that is cut off looks just like one on which nothing changes.
 */
export const subscribe = (
  connection: Connection,
  channel: string,
  timeoutMillis: number,
  subscriber: Subscriber
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function* () {
    const firstAttempt = yield* Deferred.make<void>()
    const late = Effect.andThen(realSleep(timeoutMillis), Effect.fail("timeout"))
    const inTime = (call: () => Promise<unknown> | undefined): Effect.Effect<unknown, unknown> =>
      Effect.raceFirst(
        Effect.tryPromise(async () => call()),
        late
      )

    const open = (): Redis => {
      // A cluster passes each message to all its nodes.
      const nodes = primaries(connection.client)
      return nodes[Math.floor(Math.random() * nodes.length)]
        .duplicate({
          lazyConnect: true,
          enableOfflineQueue: false,
          autoResubscribe: false,
          retryStrategy: () => null,
          sentinelRetryStrategy: () => null,
          disconnectTimeout: 0
        })
        .on("error", () => {})
    }

    const listen = (redis: Redis): Effect.Effect<never, unknown> =>
      Effect.gen(function* () {
        redis.on("message", (_, text) => {
          const { change, sender } = parseMessage(text)
          if (sender !== subscriber.name) subscriber.onChange(change)
        })
        yield* inTime(() => redis.connect().then(() => redis.subscribe(channel)))
        subscriber.onConnection(true)
        yield* Deferred.succeed(firstAttempt, undefined)
        const ping = inTime(() => redis.ping())
        return yield* Effect.forever(Effect.andThen(realSleep(timeoutMillis), ping))
      })

    const session = Effect.gen(function* () {
      yield* inTime(connection.whenReady)
      const redis = yield* Effect.acquireRelease(Effect.try(open), (redis) =>
        Effect.sync(() => {
          subscriber.onConnection(false)
          redis.disconnect()
        })
      )
      const closed = callback<void>((resume) => void redis.once("close", () => resume(Effect.void)))
      yield* Effect.raceFirst(closed, listen(redis))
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
