/**
 * The steps of a lease where its keys may be on different nodes: tokens first, and the record in the next round trip.
 * A token that goes in between is no harm, since the record carries it and every read checks it.
 */

import type { StoreError } from "../../contract/StoreError.js"
import { holdsToken } from "../records/token.js"
import type { Guard, KeySteps, LeaseSteps, Swap, Unreachable } from "../storage.js"
import type { LogPosition } from "./tagLog.js"

export interface NodeSteps extends KeySteps {
  readLog(position: LogPosition): Promise<string | undefined>
  /** Reads whatever a swap needs to know beforehand, while the tokens are on their way. */
  prepareSwap(key: string, version: string): Promise<(swap: Swap) => Promise<boolean>>
}

export const holdAll = (
  { hold }: KeySteps,
  keys: ReadonlyArray<string>,
  ttlMillis: number
): Promise<ReadonlyArray<string>> => Promise.all(keys.map((key) => hold(key, ttlMillis)))

const orUnreachable = <A>(key: string, step: Promise<A>): Promise<A | Unreachable> =>
  step.catch((error: StoreError) => ({ key, error }))

export const stepwise = (steps: NodeSteps): LeaseSteps => ({
  take: async (bid) => {
    const { key, replacing: version } = bid
    const [tokens, position, send] = await Promise.all([
      holdAll(steps, bid.tokenKeys, bid.tokenMillis),
      steps.holdLog(),
      steps.prepareSwap(key, version),
      steps.hold(bid.heartbeatKey, bid.heartbeatMillis)
    ])
    const isTaken = await send({ key, version, next: bid.recordWith(tokens), ttlMillis: bid.recordMillis })
    return isTaken ? { tokens, position } : undefined
  },

  swap: async (swap, guards) => {
    const [stored, send] = await Promise.all([
      Promise.all(guards.map(({ key, ttlMillis }) => orUnreachable(key, steps.extend(key, ttlMillis)))),
      steps.prepareSwap(swap.key, swap.version)
    ])
    const isGone = ({ token }: Guard, at: number): boolean =>
      typeof stored[at] !== "object" && !holdsToken(stored[at], token)
    if (guards.some(isGone)) return "outdated"
    return stored.find((each) => typeof each === "object") ?? ((await send(swap)) ? "swapped" : "lost")
  },

  holdAndReadLog: async (keys, ttlMillis, position) => {
    const tokens = await Promise.all(keys.map((key) => orUnreachable(key, steps.hold(key, ttlMillis))))
    return { tokens, appended: await steps.readLog(position) }
  }
})
