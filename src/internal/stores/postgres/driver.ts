/** A table in PostgreSQL, as a fleet's driver. Reads and writes each have a connection, so a lock holds up no hit. */
import { backendError } from "../../contract/StoreError.js"
import { sha256Hex } from "../../data/sha256.js"
import type { Driver, Extension, TagLog } from "../../remote/fleet/driver.js"
import type { FleetSettings } from "../../remote/fleet/fleetBackend.js"
import { DIGEST_LENGTH, LOG_REACH, LOG_TTL_MILLIS, type LogPosition } from "../../remote/fleet/tagLog.js"
import { heartbeatKey, keyTokenKey, LOG_KEY } from "../../remote/records/layout.js"
import { TOKEN_LENGTH } from "../../remote/records/token.js"
import type { Guard, Swap, SwapResult } from "../../remote/storage.js"
import type { Deadline } from "../../remote/transport/Circuit.js"
import type { Lane } from "./Lane.js"
import { payloadsOf } from "./notifications.js"
import { DIGESTS_PER_ROW } from "./schema.js"
import type { Reply, Step } from "./writes.js"

export type ReadLane = Lane<ReadonlyArray<string>, Array<string | undefined>>
export type WriteLane = Lane<ReadonlyArray<Step>, Array<Reply>>

/** The server joins a value's parts in one statement, which has to end within the timeout. */
const MAX_VALUE_BYTES = 64 * 1024 * 1024
/** An index takes keys of up to about 2,700 bytes, with the prefix. */
const MAX_KEY_LENGTH = 1000
/** What a step adds to a statement, besides its key, value and arguments. */
const STEP_BYTES = 32
const MAX_SLACK_MILLIS = 60_000
/** The rows of the log's digests are not renewed, so they get longer than a compute takes. */
const DIGESTS_MILLIS = 24 * 60 * 60 * 1000

const rowKey = (key: string): string => (key.length <= MAX_KEY_LENGTH ? key : `h:${sha256Hex(key)}`)

const deletion = (key: string): Step => ({ kind: "set", key: rowKey(key) })

const check = ({ key, token }: Pick<Guard, "key" | "token">): Step => ({ kind: "check", key: rowKey(key), args: token })

const extension = ({ key, ttlMillis, creates, isForEntry }: Extension): Step => {
  // Others go by a heartbeat's expiry, so it has to be exact.
  const slackMillis = key.startsWith(heartbeatKey("")) ? 0 : Math.min(ttlMillis / 4, MAX_SLACK_MILLIS)
  return {
    kind: creates ? "hold" : "extend",
    key: rowKey(key),
    ttlMillis,
    isSpared: !isForEntry,
    args: `${slackMillis}`
  }
}

const logHold = (): Step => extension({ key: LOG_KEY, ttlMillis: LOG_TTL_MILLIS, creates: true })

const positionOf = (head: string): LogPosition => ({
  generation: head.slice(0, TOKEN_LENGTH),
  count: Number(head.slice(TOKEN_LENGTH))
})

/** `reply` has whole rows, from the one that holds the first digest after `since`. A `?` stands for one that is gone. */
const appendedIn = (reply: Reply, since: LogPosition): string | undefined => {
  const [head, rows] = reply?.split(" ") ?? ["", ""]
  const { generation, count } = positionOf(head)
  const appended = rows.slice((since.count % DIGESTS_PER_ROW) * DIGEST_LENGTH)
  const isWhole = count - since.count <= LOG_REACH && appended.length === (count - since.count) * DIGEST_LENGTH
  return generation === since.generation && isWhole && !appended.includes("?") ? appended : undefined
}

export const postgresDriver = (
  settings: FleetSettings,
  address: string,
  reads: ReadLane,
  writes: WriteLane
): Driver => {
  const write = (steps: ReadonlyArray<Step>, deadline: Deadline): Promise<Array<Reply>> => {
    let bytes = 0
    for (const { key, value = "", args = "" } of steps) bytes += STEP_BYTES + key.length + value.length + args.length
    return writes.run(steps, bytes, deadline)
  }

  const checked = <Value extends string | undefined>(value: Value): Value => {
    // A character takes three bytes at most, and counting them takes time.
    if (value === undefined || value.length * 3 <= MAX_VALUE_BYTES || Buffer.byteLength(value) <= MAX_VALUE_BYTES)
      return value
    throw backendError("TooLarge", `${settings.name}: the value is over the limit of ${MAX_VALUE_BYTES} bytes`)
  }

  const swapping = (
    { key, version, next, ttlMillis }: Swap,
    tokens: ReadonlyArray<string>,
    isLease: boolean
  ): Step => ({
    kind: "swap",
    key: rowKey(key),
    value: checked(next),
    ttlMillis: next === undefined ? 0 : ttlMillis,
    isSpared: isLease,
    args: [version, ...tokens].join(" ")
  })

  const swapGuarded: NonNullable<Driver["swapGuarded"]> = async (swap, guards, deadline) => {
    const steps = [
      swapping(
        swap,
        guards.map(({ token }) => token),
        false
      ),
      ...guards.map(check)
    ]
    // Tokens sort after records, and so outlast this one with no margin. The sweep then takes the two together.
    for (const { key, ttlMillis } of guards) {
      if (ttlMillis > 0)
        steps.push(extension({ key, ttlMillis: Math.min(ttlMillis, swap.ttlMillis), isForEntry: true }))
    }
    if (swap.deletesKeyToken) steps.push(deletion(keyTokenKey(swap.key)))
    const replies = write(steps, deadline)
    swap.onSent?.()
    return (await replies)[0] as SwapResult
  }

  /** The lease has to name its tokens before the server has given them. They are most likely those that were just read. */
  const take: Driver["take"] = async (bid, deadline) => {
    const lease = (tokens: ReadonlyArray<string>, guards: ReadonlyArray<string>): Step =>
      swapping(
        { key: bid.key, version: bid.replacing, next: bid.recordWith(tokens), ttlMillis: bid.recordMillis },
        guards,
        true
      )
    const { tokenKeys, tokenMillis } = bid
    const seen = bid.seenTokens.every((token) => token !== undefined) ? bid.seenTokens : undefined
    const replies = await write(
      [
        logHold(),
        ...tokenKeys.map((key) => extension({ key, ttlMillis: tokenMillis, creates: true })),
        extension({ key: bid.heartbeatKey, ttlMillis: bid.heartbeatMillis, creates: true }),
        ...(seen ? [...seen.map((token, at) => check({ key: tokenKeys[at], token })), lease(seen, seen)] : [])
      ],
      deadline
    )
    const position = positionOf(replies[0] as string)
    if (seen && replies.at(-1) !== "outdated")
      return replies.at(-1) === "swapped" ? { tokens: seen, position } : undefined
    const tokens = replies.slice(1, 1 + tokenKeys.length) as Array<string>
    const [result] = await write([lease(tokens, [])], deadline)
    return result === "swapped" ? { tokens, position } : undefined
  }

  const log: TagLog = {
    hold: async (deadline) => positionOf((await write([logHold()], deadline))[0] as string),
    append: (args, deadline) => write([{ kind: "append", key: LOG_KEY, ttlMillis: DIGESTS_MILLIS, args }], deadline),
    read: async (since, deadline) =>
      appendedIn((await write([{ kind: "readLog", key: LOG_KEY, args: `${since.count}` }], deadline))[0], since)
  }

  return {
    read: (keys, deadline) => reads.run(keys.map(rowKey), keys.length * STEP_BYTES, deadline),
    set: (key, value, ttlMillis, deadline) =>
      write([{ kind: "set", key: rowKey(key), value: checked(value), ttlMillis }], deadline),
    delete: (key, deadline) => write([deletion(key)], deadline),
    swap: async (swap, deadline) => (await swapGuarded(swap, [], deadline)) === "swapped",
    extend: async (wanted, deadline) => (await write([extension(wanted)], deadline))[0] ?? undefined,
    log,
    circuit: writes.circuit(settings),
    readCircuit: reads.circuit(settings),
    publish: (notice, deadline) =>
      write(
        payloadsOf(notice).map((args): Step => ({ kind: "notify", key: address, args })),
        deadline
      ),
    take,
    swapGuarded
  }
}
