import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import type { StoreError } from "../../contract/StoreError.js"
import { onNextTurn } from "../../runtime/time.js"

export type GetMany<A> = (keys: ReadonlyArray<string>) => Promise<ReadonlyArray<A>>

type Values<A> = Exit.Exit<ReadonlyArray<A>, StoreError>

/** The path of a remote hit, so it takes a callback: each promise on the way would cost a twentieth of the hit. */
export type Read<A> = (keys: ReadonlyArray<string>, resume: (values: Values<A>) => void) => void

/** The reads that share one call, in which each key appears once. */
class Batch<A> {
  private readonly positions = new Map<string, number>()
  private readonly keys = [] as string[]
  private readonly wanted = [] as ReadonlyArray<number>[]
  readonly readers = [] as ((values: Values<A>) => void)[]

  add(keys: ReadonlyArray<string>, resume: (values: Values<A>) => void): void {
    const wanted = new Array<number>(keys.length)
    for (let at = 0; at < keys.length; at++) wanted[at] = this.positionOf(keys[at])
    this.wanted.push(wanted)
    this.readers.push(resume)
  }

  send(getMany: GetMany<A>, onAnswer: () => void): void {
    getMany(this.keys).then(
      (values) => {
        onAnswer()
        const valueAt = (position: number): A => values[position]
        for (let at = 0; at < this.readers.length; at++) this.readers[at](Exit.succeed(this.wanted[at].map(valueAt)))
      },
      (error) => {
        onAnswer()
        for (const resume of this.readers) resume(Exit.fail(error))
      }
    )
  }

  private positionOf(key: string): number {
    let position = this.positions.get(key)
    if (position === undefined) {
      position = this.keys.push(key) - 1
      this.positions.set(key, position)
    }
    return position
  }
}

/** Enough to be worth a system call of their own. */
const READERS_TO_SEND_AHEAD = 32

/**
 * Makes one call of the reads of one turn of the event loop. If the server has nothing to do, the first of many go
 * ahead in a call of their own, so that it works while this process does. A batch takes no reader after it is sent, so
 * no answer is older than its question. `getMany` rejects only with `StoreError`.
 */
export const coalesce = <A>(getMany: GetMany<A>): Read<A> => {
  let batch: Batch<A> | undefined
  let unanswered = 0
  const onAnswer = (): void => void unanswered--
  const send = (): void => {
    const full = batch
    if (full === undefined) return
    batch = undefined
    unanswered++
    full.send(getMany, onAnswer)
  }
  return (keys, resume) => {
    if (batch === undefined) {
      batch = new Batch()
      onNextTurn(send)
    }
    batch.add(keys, resume)
    if (unanswered === 0 && batch.readers.length === READERS_TO_SEND_AHEAD) send()
  }
}

/** Reads `keys` in calls of at most `size`, all at once. */
export const inChunks = <A>(
  keys: ReadonlyArray<string>,
  size: number,
  getMany: GetMany<A>
): Promise<ReadonlyArray<A>> => {
  if (keys.length > 0 && keys.length <= size) return getMany(keys)
  const calls: Array<Promise<ReadonlyArray<A>>> = []
  for (let start = 0; start < keys.length; start += size) calls.push(getMany(keys.slice(start, start + size)))
  return Promise.all(calls).then((chunks) => chunks.flat())
}

/** Each may take a file or a connection. */
const KEYS_AT_ONCE = 128

/** Calls `f` for each key, a bounded number at a time. */
export const forEachKey = async <A>(keys: ReadonlyArray<string>, f: (key: string) => Promise<A>): Promise<Array<A>> => {
  if (keys.length <= KEYS_AT_ONCE) return Promise.all(keys.map((key) => f(key)))
  const values: Array<A> = []
  for (let start = 0; start < keys.length; start += KEYS_AT_ONCE) {
    values.push(...(await forEachKey(keys.slice(start, start + KEYS_AT_ONCE), f)))
  }
  return values
}

/** One read from those of several nodes. A key whose node failed has the error in place of its value. */
export const acrossNodes =
  <A>(readerOf: (key: string) => Read<A>): Read<A | StoreError> =>
  (keys, resume) => {
    const shares = new Map<Read<A>, Array<number>>()
    for (const [position, key] of keys.entries()) {
      const read = readerOf(key)
      if (!shares.get(read)?.push(position)) shares.set(read, [position])
    }
    const values = new Array<A | StoreError>(keys.length)
    let unanswered = shares.size
    if (unanswered === 0) resume(Exit.succeed(values))
    for (const [read, positions] of shares) {
      read(
        positions.map((position) => keys[position]),
        (reply) => {
          for (const [at, position] of positions.entries()) {
            values[position] = reply._tag === "Success" ? reply.value[at] : (Cause.squash(reply.cause) as StoreError)
          }
          if (--unanswered === 0) resume(Exit.succeed(values))
        }
      )
    }
  }

export type Hold<A> = (key: string, ttlMillis: number) => Promise<A>

/** Every miss holds its namespace's tokens. Those of one turn of the event loop hold each once, for the longest time. */
export const coalesceHolds = <A>(hold: Hold<A>): Hold<A> => {
  const waiting = new Map<string, { ttlMillis: number; readonly value: Promise<A> }>()
  let turn: Promise<void> | undefined
  return (key, ttlMillis) => {
    const earlier = waiting.get(key)
    if (earlier !== undefined) {
      earlier.ttlMillis = Math.max(earlier.ttlMillis, ttlMillis)
      return earlier.value
    }
    const send = (): Promise<A> => {
      turn = undefined
      waiting.delete(key)
      return hold(key, call.ttlMillis)
    }
    turn ??= new Promise<void>(onNextTurn)
    const call = { ttlMillis, value: turn.then(send) }
    waiting.set(key, call)
    return call.value
  }
}

/** Waits for every call, so that one node's failure keeps no other from doing its part, and then fails as the first did. */
export const allDone = async (calls: ReadonlyArray<Promise<unknown>>): Promise<void> => {
  for (const result of await Promise.allSettled(calls)) if (result.status === "rejected") throw result.reason
}
