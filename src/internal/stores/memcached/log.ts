/**
 * The log of invalidated tags in Memcached: one item, to which digests are appended. Its flags are its generation, so
 * that `mg` gives its position without its text. Trimming starts a new generation, whose head names the one before and
 * says how many of its tags were dropped.
 */
import { DIGEST_LENGTH, LOG_REACH, LOG_TTL_MILLIS, type LogPosition } from "../../remote/fleet/tagLog.js"
import { randomToken } from "../../remote/records/token.js"
import { get, inspect, type Send, store } from "./commands.js"
import { exptime } from "./limits.js"

const FIELD_LENGTH = 8
const HEAD = /^([0-9a-f]{8})([0-9a-f]{8})([0-9a-f]{8})/
const HEAD_LENGTH = 3 * FIELD_LENGTH
const TRIM_AT = 2 * LOG_REACH
/** Appends can keep a trim from succeeding. Past this, the log starts over. */
const DELETE_AT = 8 * LOG_REACH

const field = (number: number): string => number.toString(16).padStart(FIELD_LENGTH, "0")
const newGeneration = (): string => randomToken().slice(0, FIELD_LENGTH)
const flagsOf = (generation: string): number => Number.parseInt(generation, 16)

const positionOf = async (send: Send, key: string, touch = ""): Promise<LogPosition | undefined> => {
  const match = / f(\d+) s(\d+)/.exec(String(await send(`mg ${key} f s${touch}`)))
  if (match === null) return undefined
  return { generation: field(Number(match[1])), count: (Number(match[2]) - HEAD_LENGTH) / DIGEST_LENGTH }
}

export const holdLog = async (send: Send, key: string): Promise<LogPosition> => {
  const generation = newGeneration()
  const expiry = exptime(LOG_TTL_MILLIS)
  const [, position] = await Promise.all([
    store(send, "add", key, generation + generation + field(0), expiry, { flags: flagsOf(generation) }),
    positionOf(send, key, ` T${expiry}`)
  ])
  // It is gone already, and no later log reaches back to this position.
  return position ?? { generation, count: 0 }
}

export const readLog = async (send: Send, key: string, since: LogPosition): Promise<string | undefined> => {
  const now = await positionOf(send, key)
  if (now === undefined) return undefined
  if (now.generation === since.generation && now.count === since.count) return ""
  const [text = ""] = await get(send, [key])
  const [, generation, earlier, dropped] = HEAD.exec(text) ?? []
  const count =
    since.generation === generation ? since.count : since.generation === earlier ? since.count - flagsOf(dropped) : -1
  return count < 0 ? undefined : text.slice(HEAD_LENGTH + count * DIGEST_LENGTH)
}

const trim = async (send: Send, key: string): Promise<void> => {
  const item = await inspect(send, key)
  const count = ((item?.value.length ?? 0) - HEAD_LENGTH) / DIGEST_LENGTH
  if (item === undefined || count < TRIM_AT) return
  const generation = newGeneration()
  const head = generation + item.value.slice(0, FIELD_LENGTH) + field(count - LOG_REACH)
  const kept = item.value.slice(-LOG_REACH * DIGEST_LENGTH)
  await store(send, "cas", key, head + kept, exptime(LOG_TTL_MILLIS), { cas: item.cas, flags: flagsOf(generation) })
}

/** A log that cannot take the digests is deleted. Gives the job of trimming it, when that is due. */
export const appendToLog = async (
  send: Send,
  key: string,
  digests: string
): Promise<((send: Send) => Promise<void>) | undefined> => {
  const [isAppended, position] = await Promise.all([
    store(send, "append", key, digests, 0).catch(() => false),
    positionOf(send, key)
  ])
  if (position === undefined) return undefined
  if (isAppended && position.count < DELETE_AT) return position.count < TRIM_AT ? undefined : (send) => trim(send, key)
  await send(`delete ${key}`)
  return undefined
}
