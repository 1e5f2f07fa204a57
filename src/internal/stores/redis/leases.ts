/**
 * The steps of leases in Redis. Those of one turn of the event loop share a script. A single server checks the tokens
 * in the script that swaps the record, and a cluster in the round trip before.
 */

import { holdAll, stepwise } from "../../remote/fleet/stepwise.js"
import { LOG_TTL_MILLIS, type LogPosition } from "../../remote/fleet/tagLog.js"
import { keyTokenKey, LOG_KEY } from "../../remote/records/layout.js"
import { TOKEN_LENGTH } from "../../remote/records/token.js"
import type { Bid, Grant, Guard, KeySteps, LeaseSteps, SharedStorage, Swap, SwapResult } from "../../remote/storage.js"
import { onNextTurn } from "../../runtime/time.js"
import { type Client, isCluster } from "./Connection.js"
import type { Nodes } from "./Nodes.js"
import { type Reply, ScriptBatch } from "./ScriptBatch.js"
import { BATCH } from "./scripts.js"
import { mayBeTooLarge } from "./sizeLimit.js"

/** Enough to be worth a script of their own. */
const SWAPS_TO_SEND_AHEAD = 32

const tokenOf = (head: string): string => head.slice(0, TOKEN_LENGTH)

const positionOf = (head: string): LogPosition => ({
  generation: tokenOf(head),
  count: Number(head.slice(TOKEN_LENGTH)) || 0
})

export const redisLeases = (
  client: Client,
  nodes: Nodes,
  checkSize: (key: string, value: string) => Promise<void>
): LeaseSteps & KeySteps & Pick<SharedStorage, "discard"> => {
  /** Such a client may run a script twice, so the server has to have a part in each new token. */
  const mayResend = isCluster(client) || client.options.autoResendUnfulfilledCommands !== false

  /** In the order they were sent. */
  const unanswered: Array<ScriptBatch> = []
  const send = (batch: ScriptBatch): void => {
    unanswered.push(batch)
    const onAnswer = (): unknown => unanswered.splice(unanswered.indexOf(batch), 1)
    batch.reply.then(onAnswer, onAnswer)
    batch.send(mayResend, (args) => {
      const words = batch.keys.map(nodes.wireKey).concat(args)
      return nodes.of(batch.keys[0]).call(() => client.eval(BATCH, batch.keys.length, ...words) as Promise<Reply>)
    })
  }

  let open = new Map<number, ScriptBatch>()
  const sendAll = (): void => {
    for (const batch of open.values()) send(batch)
    // A Map that is cleared keeps what it held from the young collector.
    open = new Map()
  }
  /** As with reads, the server then works while this process does. */
  const sendAheadIfIdle = (batch: ScriptBatch): void => {
    if (unanswered.length > 0 || batch.swapCount !== SWAPS_TO_SEND_AHEAD || open.get(0) !== batch) return
    open.delete(0)
    send(batch)
  }
  /** The caller adds to it at once. */
  const batchFor = (key: string): ScriptBatch => {
    const slot = nodes.slotOf(key)
    let batch = open.get(slot)
    if (batch !== undefined && !batch.isFull) return batch
    if (batch !== undefined) send(batch)
    else if (open.size === 0) onNextTurn(sendAll)
    batch = new ScriptBatch()
    open.set(slot, batch)
    return batch
  }

  const headOf = (key: string, ttlMillis: number, how: "hold" | "extend"): Promise<string> => {
    const batch = batchFor(key)
    const hold = batch[how](key, ttlMillis)
    return batch.reply.then((reply) => batch.headOf(reply, hold))
  }
  const keySteps: KeySteps = {
    hold: (key, ttlMillis) => headOf(key, ttlMillis, "hold").then(tokenOf),
    extend: (key, ttlMillis) => headOf(key, ttlMillis, "extend").then((head) => head || undefined),
    holdLog: () => headOf(LOG_KEY, LOG_TTL_MILLIS, "hold").then(positionOf)
  }
  const discard = (key: string): void => batchFor(key).discard(key)
  const readLog = (position: LogPosition): Promise<string | undefined> => batchFor(LOG_KEY).readLog(LOG_KEY, position)

  const swapNow = (swap: Swap, guards: ReadonlyArray<Guard>): Promise<SwapResult> => {
    const batch = batchFor(swap.key)
    const position = batch.swap(swap, guards, swap.deletesKeyToken ? keyTokenKey(swap.key) : undefined)
    swap.onSent?.()
    sendAheadIfIdle(batch)
    return batch.reply.then((reply) => batch.resultOf(reply, position))
  }
  const swap: LeaseSteps["swap"] = (step, guards) =>
    mayBeTooLarge(step.next) ? checkSize(step.key, step.next).then(() => swapNow(step, guards)) : swapNow(step, guards)

  const swapUnguarded = async (step: Swap): Promise<boolean> => (await swap(step, [])) === "swapped"
  const inSteps = stepwise({ ...keySteps, readLog, prepareSwap: async () => swapUnguarded })
  if (isCluster(client)) return { ...keySteps, ...inSteps, discard }

  const tokenUnderWay = (key: string): string | undefined =>
    unanswered.find((batch) => batch.tokenFor(key))?.tokenFor(key)

  /**
   * The lease's record has to name its tokens before the server has given them. They are most likely those that were
   * just read, or else the ones that this script, or one still under way, makes.
   * If not, the guards fail, and a second swap has the right ones.
   */
  const take = (bid: Bid): Promise<Grant | undefined> => {
    const { key, replacing: version, recordMillis: ttlMillis, tokenKeys, seenTokens } = bid
    const batch = batchFor(key)
    batch.hold(bid.heartbeatKey, bid.heartbeatMillis)
    const log = batch.hold(LOG_KEY, LOG_TTL_MILLIS)
    const holds = tokenKeys.map((tokenKey) => batch.hold(tokenKey, bid.tokenMillis))
    const guesses = holds.map(({ token }, at) => seenTokens[at] ?? tokenUnderWay(tokenKeys[at]) ?? token)
    const next = bid.recordWith(guesses)
    const secondTry = async (reply: Reply): Promise<Grant | undefined> => {
      const tokens = holds.map((hold) => tokenOf(batch.headOf(reply, hold)))
      const isTaken = await swapUnguarded({ key, version, next: bid.recordWith(tokens), ttlMillis })
      return isTaken ? { tokens, position: positionOf(batch.headOf(reply, log)) } : undefined
    }
    if (mayBeTooLarge(next)) return batch.reply.then(secondTry)
    const guards = tokenKeys.map((tokenKey, at) => ({ key: tokenKey, token: guesses[at], ttlMillis: 0 }))
    const position = batch.swap({ key, version, next, ttlMillis }, guards)
    sendAheadIfIdle(batch)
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
