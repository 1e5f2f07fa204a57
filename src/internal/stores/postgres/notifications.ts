/**
 * How tiers hear of changes. All stores share one channel, and so the tiers of a client share one listener. A
 * notification is the store's address, a space, and a message in base64.
 *
 * A listener may be cut off without a sign, and behind a pooler it never hears anything. So a tier counts as connected
 * only while it hears its own pings, which are messages that name no tags.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { Subscriber } from "../../contract/backend.js"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import { EVERYTHING, formatMessage, type Message, parseMessage } from "../../remote/fleet/messages.js"
import { randomToken } from "../../remote/records/token.js"
import type { Notice, SharedStorage } from "../../remote/storage.js"
import { attentiveSleep } from "../../remote/transport/Deadlines.js"
import { makeAlarm } from "../../runtime/effect.js"
import { LISTENS_ON_POOL, listen } from "../../runtime/postgresClient.js"
import { realSleep } from "../../runtime/time.js"
import type { Pool } from "./Pool.js"
import { CHANNEL } from "./schema.js"

/** PostgreSQL's limit is 8,000 bytes, with the address. */
const MAX_PAYLOAD_LENGTH = 7900
const PING_INTERVAL_MILLIS = 1000
const FIRST_RESEND_MILLIS = 20
const FIRST_RETRY_MILLIS = 200
const LONGEST_RETRY_MILLIS = 30_000

const UNHEARD =
  "the local tier is off, since it does not hear its own notifications; LISTEN needs a direct connection, or a pooler in session mode"

/** A message that is too long is split, or widened to one that says less. */
export const payloadsOf = (message: Message): Array<string> => {
  const payload = Buffer.from(formatMessage(message)).toString("base64")
  if (payload.length <= MAX_PAYLOAD_LENGTH) return [payload]
  const { change, sender } = message
  if (change._tag === "Key") return payloadsOf({ change: { _tag: "Purge", path: change.path }, sender })
  if (change._tag === "Purge" || change.tags.length === 1) return payloadsOf({ ...EVERYTHING, sender })
  const half = change.tags.length >> 1
  const halves = [change.tags.slice(0, half), change.tags.slice(half)]
  return halves.flatMap((tags) => payloadsOf({ change: { _tag: "Tags", tags }, sender }))
}

interface Tier {
  hear(notification: string): void
  onLost(): void
}

/** On Effect 3 all who listen on a client share a connection, where one's `UNLISTEN` would silence the others unnoticed. */
class Listener {
  readonly tiers = new Set<Tier>()
  /** It is set until the fiber has ended, which on a silent connection may be long after it was told to stop. */
  private fiber: Fiber.Fiber<unknown, unknown> | undefined
  private isStopping = false

  constructor(private readonly pool: Pool) {}

  start(): void {
    if (this.fiber !== undefined) return
    this.isStopping = false
    const hear = (notification: string): void => {
      if (!this.isStopping) for (const tier of this.tiers) tier.hear(notification)
    }
    const listening = Effect.ensuring(
      listen(this.pool.client, CHANNEL, hear),
      Effect.sync(() => this.lose())
    )
    const fiber = Effect.runFork(Effect.exit(Effect.scoped(listening)))
    this.fiber = fiber
    fiber.addObserver(() => {
      this.fiber = undefined
    })
  }

  stop(): void {
    this.lose()
    if (this.fiber !== undefined) Effect.runFork(Fiber.interrupt(this.fiber))
  }

  private lose(): void {
    this.isStopping = true
    for (const tier of this.tiers) tier.onLost()
  }
}

const listeners = new WeakMap<Pool, Listener>()

export const subscribe = (
  { name, timeoutMillis }: FleetSettings,
  pool: Pool,
  address: string,
  { publish }: SharedStorage,
  subscriber: Subscriber
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function* () {
    if (LISTENS_ON_POOL && pool.size === 1) {
      return yield* Effect.logWarning(
        `${name}: the local tier is off, since it would listen on the app's only connection`
      )
    }
    const listener = listeners.get(pool) ?? new Listener(pool)
    listeners.set(pool, listener)
    if (LISTENS_ON_POOL && listener.tiers.size === 0) yield* pool.keep(name, 1)

    const [heard, lost] = [makeAlarm(), makeAlarm()]
    let pingName = ""
    let isConnected = false
    const setConnected = (value: boolean): void => {
      isConnected = value
      subscriber.onConnection(value)
    }
    const tier: Tier = {
      hear: (notification) => {
        if (!notification.startsWith(`${address} `)) return
        const { change, sender } = parseMessage(Buffer.from(notification.slice(address.length), "base64").toString())
        if (change._tag !== "Tags" || change.tags.length > 0) {
          if (sender !== subscriber.name) subscriber.onChange(change)
        } else if (sender === pingName) {
          setConnected(true)
          heard.ring()
        }
      },
      onLost: () => {
        setConnected(false)
        lost.ring()
      }
    }
    yield* Effect.acquireRelease(
      Effect.sync(() => listener.tiers.add(tier)),
      () =>
        Effect.sync(() => {
          listener.tiers.delete(tier)
          if (listener.tiers.size === 0) listener.stop()
        })
    )

    /** The ping is repeated, since the listener may not have begun to hear yet. */
    const check = Effect.gen(function* () {
      yield* Effect.andThen(heard.reset, lost.reset)
      pingName = randomToken()
      const ping: Notice = { change: { _tag: "Tags", tags: [] }, sender: pingName }
      listener.start()
      let wasSent = false
      const send = Effect.gen(function* () {
        for (let pauseMillis = FIRST_RESEND_MILLIS; ; pauseMillis *= 2) {
          if (!(yield* Effect.isSuccess(Effect.tryPromise(async () => publish?.(address, ping))))) return
          wasSent = true
          yield* realSleep(pauseMillis)
        }
      })
      const ended = Effect.raceFirst(Effect.as(heard.await, "heard" as const), Effect.as(lost.await, "down" as const))
      const late = Effect.map(attentiveSleep(timeoutMillis), () => (wasSent ? ("unheard" as const) : ("down" as const)))
      return yield* Effect.raceFirst(ended, Effect.raceFirst(late, Effect.as(send, "down" as const)))
    })

    const firstAttempt = yield* Deferred.make<void>()
    let unheard = 0
    const round = Effect.gen(function* () {
      const wasConnected = isConnected
      const result = yield* check
      if (result !== "heard") setConnected(false)
      if (result === "heard") unheard = 0
      if (result === "unheard") {
        listener.stop()
        if (!wasConnected && unheard++ === 0) yield* Effect.logWarning(`${name}: ${UNHEARD}`)
      }
      yield* Deferred.succeed(firstAttempt, undefined)
      yield* result === "heard"
        ? Effect.raceFirst(lost.await, realSleep(Math.min(timeoutMillis, PING_INTERVAL_MILLIS)))
        : realSleep(Math.min(FIRST_RETRY_MILLIS * 2 ** unheard, LONGEST_RETRY_MILLIS))
    })
    yield* Effect.forkScoped(Effect.interruptible(Effect.forever(round)))
    yield* Deferred.await(firstAttempt)
  })
