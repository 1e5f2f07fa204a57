/**
 * Replaces the sockets of a store's own client when they go silent. The client's `socketTimeout` and `connectTimeout`
 * would do so after a pause of this process too, and fail the calls whose answers were waiting to be read.
 */
import * as Effect from "effect/Effect"
import type { Redis } from "ioredis"
import { extraTimeouts, hasProgressed, NO_TRAFFIC, type Traffic, trafficOf } from "../../remote/transport/traffic.js"
import { nextTurn, realSleep } from "../../runtime/time.js"
import { type Client, isCluster } from "./Connection.js"

/** A socket is silent after this many looks without progress, while an answer is owed. Looks are a timeout or more apart. */
const LOOKS = 3

interface History {
  /** From before the bytes that may still be on their way to the server. */
  lastHeard: Traffic
  latest: Traffic
  looks: number
}

const isOwedAnswer = ({ status, commandQueue }: Redis): boolean => status === "connecting" || commandQueue.length > 0

export const replaceSilentSockets = (client: Client, patienceMillis: number): Effect.Effect<never> => {
  const histories = new WeakMap<Redis["stream"], History>()
  const look = (node: Redis): void => {
    const { stream } = node
    if (stream === undefined || stream.destroyed) return
    const now = trafficOf(stream)
    const history = histories.get(stream) ?? { lastHeard: NO_TRAFFIC, latest: NO_TRAFFIC, looks: 0 }
    histories.set(stream, history)
    const isOwed = isOwedAnswer(node)
    if (!isOwed || hasProgressed(history.latest, now)) history.looks = 0
    if (!isOwed) history.lastHeard = now
    else if (now.read !== history.latest.read) history.lastHeard = history.latest
    history.latest = now
    if (isOwed && ++history.looks > LOOKS + extraTimeouts(history.lastHeard, now)) {
      stream.destroy(new Error(`the server was silent for ${patienceMillis} ms`))
    }
  }
  const lookAtAll = Effect.sync(() => (isCluster(client) ? client.nodes() : [client]).forEach(look))
  return Effect.forever(Effect.andThen(realSleep(patienceMillis / LOOKS), Effect.andThen(nextTurn, lookAtAll)))
}
