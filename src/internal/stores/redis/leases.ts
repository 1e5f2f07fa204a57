/**
 * The steps of leases in Redis. Those of one turn of the event loop share a script. A single server checks the tokens
 * in the script that swaps the record, and a cluster in the round trip before.
 */
import { keyTokenKey, LOG_KEY } from "../../remote/layout.js"
import { holdAll, stepwise } from "../../remote/stepwise.js"
import type { Bid, Grant, Guard, KeySteps, LeaseSteps, SharedStorage, Swap, SwapResult } from "../../remote/storage.js"
import { LOG_TTL_MILLIS, type LogPosition } from "../../remote/tagLog.js"
import { TOKEN_LENGTH } from "../../remote/token.js"
import { onNextTurn } from "../../runtime/time.js"
import { type Client, isCluster } from "./Connection.js"
import type { Nodes } from "./Nodes.js"
import { type Reply, ScriptBatch } from "./ScriptBatch.js"
import { BATCH } from "./scripts.js"

/** Rejects if the server would not take the value. `undefined` says at once that it would. */
export type SizeCheck = (key: string, value: string | undefined) => Promise<void> | undefined

const tokenOf = (head: string): string => head.slice(0, TOKEN_LENGTH)

const positionOf = (head: string): LogPosition => ({
  generation: tokenOf(head),
  count: Number(head.slice(TOKEN_LENGTH)) || 0
})

export const redisLeases = (
  client: Client,
  nodes: Nodes,
  checkSize: SizeCheck
): LeaseSteps & KeySteps & Pick<SharedStorage, "discard"> => {
  /** Such a client may run a script twice, so the server has to have a part in each new token. */
  const mayResend = isCluster(client) || client.options.autoResendUnfulfilledCommands !== false

  const send = (batch: ScriptBatch): void =>
    batch.send(mayResend, (args) => {
      const words = batch.keys.map(nodes.wireKey).concat(args)
      return nodes.of(batch.keys[0]).call(() => client.eval(BATCH, batch.keys.length, ...words) as Promise<Reply>)
    })

  const open = new Map<number, ScriptBatch>()
  const sendAll = (): void => {
    for (const batch of open.values()) send(batch)
    open.clear()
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
    return batch.reply.then((reply) => batch.resultOf(reply, position))
  }
  const swap: LeaseSteps["swap"] = (step, guards) =>
    checkSize(step.key, step.next)?.then(() => swapNow(step, guards)) ?? swapNow(step, guards)

  const swapUnguarded = async (step: Swap): Promise<boolean> => (await swap(step, [])) === "swapped"
  const inSteps = stepwise({ ...keySteps, readLog, prepareSwap: async () => swapUnguarded })
  if (isCluster(client)) return { ...keySteps, ...inSteps, discard }

  /**
   * The lease's record has to name its tokens before the server has given them. They are most likely those that were
   * just read, or else the ones that this script makes. If not, the guards fail, and a second swap has the right ones.
   */
  const take = (bid: Bid): Promise<Grant | undefined> => {
    const { key, replacing: version, recordMillis: ttlMillis, tokenKeys, seenTokens } = bid
    const batch = batchFor(key)
    batch.hold(bid.heartbeatKey, bid.heartbeatMillis)
    const log = batch.hold(LOG_KEY, LOG_TTL_MILLIS)
    const holds = tokenKeys.map((tokenKey) => batch.hold(tokenKey, bid.tokenMillis))
    const guesses = holds.map(({ token }, at) => seenTokens[at] ?? token)
    const guards = tokenKeys.map((tokenKey, at) => ({ key: tokenKey, token: guesses[at], ttlMillis: 0 }))
    return swap({ key, version, next: bid.recordWith(guesses), ttlMillis }, guards).then(async (result) => {
      if (result === "lost") return undefined
      const reply = await batch.reply
      const position = positionOf(batch.headOf(reply, log))
      if (result === "swapped") return { tokens: guesses, position }
      const tokens = holds.map((hold) => tokenOf(batch.headOf(reply, hold)))
      return (await swapUnguarded({ key, version, next: bid.recordWith(tokens), ttlMillis }))
        ? { tokens, position }
        : undefined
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
