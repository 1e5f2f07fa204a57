/**
 * The steps of leases in Redis. A single server checks the tokens in the script that swaps the record, and a cluster
 * in the round trip before.
 */

import { holdAll, stepwise } from "../../remote/fleet/stepwise.js"
import { LOG_TTL_MILLIS, type LogPosition } from "../../remote/fleet/tagLog.js"
import { keyTokenKey, LOG_KEY } from "../../remote/records/layout.js"
import { TOKEN_LENGTH } from "../../remote/records/token.js"
import type { Bid, Grant, Guard, KeySteps, LeaseSteps, SharedStorage, Swap, SwapResult } from "../../remote/storage.js"
import type { Batches } from "./Batches.js"
import { type Client, isCluster } from "./Connection.js"
import type { Reply } from "./ScriptBatch.js"
import { mayBeTooLarge } from "./sizeLimit.js"

const tokenOf = (head: string): string => head.slice(0, TOKEN_LENGTH)

const positionOf = (head: string): LogPosition => ({
  generation: tokenOf(head),
  count: Number(head.slice(TOKEN_LENGTH)) || 0
})

export type RedisLeases = LeaseSteps & KeySteps & Pick<SharedStorage, "discard">

/** On a cluster, `swap` leaves the key's token to its caller. */
export const redisLeases = (
  client: Client,
  batches: Batches,
  checkSize: (key: string, value: string) => Promise<void>
): RedisLeases => {
  const headOf = (key: string, ttlMillis: number, how: "hold" | "extend"): Promise<string> => {
    const batch = batches.for(key)
    const hold = batch[how](key, ttlMillis)
    return batch.reply.then((reply) => batch.headOf(reply, hold))
  }
  const keySteps: KeySteps = {
    hold: (key, ttlMillis) => headOf(key, ttlMillis, "hold").then(tokenOf),
    extend: (key, ttlMillis) => headOf(key, ttlMillis, "extend").then((head) => head || undefined),
    holdLog: () => headOf(LOG_KEY, LOG_TTL_MILLIS, "hold").then(positionOf)
  }
  const discard = (key: string): void => batches.for(key).discard(key)
  const readLog = (position: LogPosition): Promise<string | undefined> =>
    batches.for(LOG_KEY).readLog(LOG_KEY, position)

  const swapNow = (swap: Swap, guards: ReadonlyArray<Guard>): Promise<SwapResult> => {
    const batch = batches.for(swap.key)
    const keyToken = swap.deletesKeyToken && !isCluster(client) ? keyTokenKey(swap.key) : undefined
    const position = batch.swap(swap, guards, keyToken)
    swap.onSent?.()
    batches.sendAheadIfIdle(batch)
    return batch.reply.then((reply) => batch.resultOf(reply, position))
  }
  const swap: LeaseSteps["swap"] = (step, guards) =>
    mayBeTooLarge(step.next) ? checkSize(step.key, step.next).then(() => swapNow(step, guards)) : swapNow(step, guards)

  const swapUnguarded = async (step: Swap): Promise<boolean> => (await swap(step, [])) === "swapped"
  const inSteps = stepwise({ ...keySteps, readLog, prepareSwap: async () => swapUnguarded })
  if (isCluster(client)) return { ...keySteps, ...inSteps, discard }

  /**
   * The lease's record has to name its tokens before the server has given them. They are most likely those that were
   * just read, or else the ones that this script, or one still under way, makes.
   * If not, the guards fail, and a second swap has the right ones.
   */
  const take = (bid: Bid): Promise<Grant | undefined> => {
    const { key, replacing: version, recordMillis: ttlMillis, tokenKeys, seenTokens } = bid
    const batch = batches.for(key)
    batch.hold(bid.heartbeatKey, bid.heartbeatMillis)
    const log = batch.hold(LOG_KEY, LOG_TTL_MILLIS)
    const holds = tokenKeys.map((tokenKey) => batch.hold(tokenKey, bid.tokenMillis))
    const guesses = holds.map(({ token }, at) => seenTokens[at] ?? batches.tokenUnderWay(tokenKeys[at]) ?? token)
    const next = bid.recordWith(guesses)
    const secondTry = async (reply: Reply): Promise<Grant | undefined> => {
      const tokens = holds.map((hold) => tokenOf(batch.headOf(reply, hold)))
      const isTaken = await swapUnguarded({ key, version, next: bid.recordWith(tokens), ttlMillis })
      return isTaken ? { tokens, position: positionOf(batch.headOf(reply, log)) } : undefined
    }
    if (mayBeTooLarge(next)) return batch.reply.then(secondTry)
    const guards = tokenKeys.map((tokenKey, at) => ({ key: tokenKey, token: guesses[at], ttlMillis: 0 }))
    const position = batch.swap({ key, version, next, ttlMillis }, guards)
    batches.sendAheadIfIdle(batch)
    return batch.reply.then((reply) => {
      const result = batch.resultOf(reply, position)
      if (result === "swapped") return { tokens: guesses, position: positionOf(batch.headOf(reply, log)) }
      return result === "lost" ? undefined : secondTry(reply)
    })
  }

  return {
    ...keySteps,
    discard,
    take,
    swap,
    holdAndReadLog: async (keys, ttlMillis, position) => {
      const [tokens, appended] = await Promise.all([holdAll(keySteps, keys, ttlMillis), readLog(position)])
      return { tokens, appended }
    }
  }
}
