/**
 * Replaces the sockets of a store's own client when they go silent. The client's `socketTimeout` and `connectTimeout`
 * would do so after a pause of this process too, and fail the calls whose answers were waiting to be read.
 */
import * as Effect from "effect/Effect"
import type { Redis } from "ioredis"
import { nextTurn, realSleep } from "../../runtime/time.js"
import { type Client, isCluster } from "./Connection.js"

/** A socket that has been owed an answer at this many looks in a row, and has read nothing, is silent. */
const LOOKS = 3

const isOwedAnswer = ({ status, commandQueue }: Redis): boolean => status === "connecting" || commandQueue.length > 0

export const replaceSilentSockets = (client: Client, patienceMillis: number): Effect.Effect<never> => {
  const seen = new WeakMap<Redis["stream"], { readonly bytesRead: number; looks: number }>()
  const look = (node: Redis): void => {
    const { stream } = node
    if (stream === undefined || stream.destroyed) return
    const before = seen.get(stream)
    if (!isOwedAnswer(node)) seen.delete(stream)
    else if (before?.bytesRead !== stream.bytesRead) seen.set(stream, { bytesRead: stream.bytesRead, looks: 0 })
    else if (++before.looks >= LOOKS) stream.destroy(new Error(`the server was silent for ${patienceMillis} ms`))
  }
  const lookAtAll = Effect.sync(() => (isCluster(client) ? client.nodes() : [client]).forEach(look))
  return Effect.forever(Effect.andThen(realSleep(patienceMillis / LOOKS), Effect.andThen(nextTurn, lookAtAll)))
}
