import * as Exit from "effect/Exit"
import type { StoreError } from "../StoreError.js"
import { onNextTurn } from "../time.js"

export type GetMany<A> = (keys: ReadonlyArray<string>) => Promise<ReadonlyArray<A>>

type Values<A> = Exit.Exit<ReadonlyArray<A>, StoreError>

/** The path of a remote hit, so it takes a callback: each promise on the way would cost a twentieth of the hit. */
export type Read<A> = (keys: ReadonlyArray<string>, resume: (values: Values<A>) => void) => void

interface Reader<A> {
  readonly wanted: ReadonlyArray<number>
  readonly resume: (values: Values<A>) => void
}

/**
 * Makes one call of the reads of one turn of the event loop, in which each key appears once. A batch takes no reader
 * after it is sent, so no answer is older than its question. `getMany` rejects only with `StoreError`.
 */
export const coalesce = <A>(getMany: GetMany<A>): Read<A> => {
  let positions = new Map<string, number>()
  let readers: Array<Reader<A>> = []

  const send = (): void => {
    const [keys, sent] = [[...positions.keys()], readers]
    positions = new Map()
    readers = []
    getMany(keys).then(
      (values) => {
        for (const { wanted, resume } of sent) resume(Exit.succeed(wanted.map((position) => values[position])))
      },
      (error) => {
        for (const { resume } of sent) resume(Exit.fail(error))
      }
    )
  }

  const positionOf = (key: string): number => {
    const position = positions.get(key)
    if (position !== undefined) return position
    positions.set(key, positions.size)
    return positions.size - 1
  }

  return (keys, resume) => {
    if (readers.push({ wanted: keys.map(positionOf), resume }) === 1) onNextTurn(send)
  }
}

/** Reads `keys` in calls of at most `size`, all at once. */
export const inChunks = async <A>(
  keys: ReadonlyArray<string>,
  size: number,
  getMany: GetMany<A>
): Promise<Array<A>> => {
  const calls: Array<Promise<ReadonlyArray<A>>> = []
  for (let start = 0; start < keys.length; start += size) calls.push(getMany(keys.slice(start, start + size)))
  return ([] as Array<A>).concat(...(await Promise.all(calls)))
}

/** Enough calls at once to fill a pipeline, and few enough that each meets its deadline. */
const CONCURRENCY = 128

/** Calls `f` for each key, a bounded number at a time. */
export const forEachKey = async <A>(keys: ReadonlyArray<string>, f: (key: string) => Promise<A>): Promise<Array<A>> => {
  if (keys.length <= CONCURRENCY) return Promise.all(keys.map((key) => f(key)))
  const values: Array<A> = []
  for (let start = 0; start < keys.length; start += CONCURRENCY) {
    values.push(...(await forEachKey(keys.slice(start, start + CONCURRENCY), f)))
  }
  return values
}

export type Hold<A> = (keys: ReadonlyArray<string>, ttlMillis: number) => Promise<ReadonlyArray<A>>

/** Every miss holds its namespace's tokens. Those of one turn of the event loop hold each once, for the longest time. */
export const coalesceHolds = <A>(hold: (key: string, ttlMillis: number) => Promise<A>): Hold<A> => {
  const waiting = new Map<string, { ttlMillis: number; readonly value: Promise<A> }>()
  const join = (key: string, ttlMillis: number): Promise<A> => {
    const earlier = waiting.get(key)
    if (earlier !== undefined) {
      earlier.ttlMillis = Math.max(earlier.ttlMillis, ttlMillis)
      return earlier.value
    }
    const send = (): Promise<A> => {
      waiting.delete(key)
      return hold(key, call.ttlMillis)
    }
    const call = { ttlMillis, value: new Promise<void>(onNextTurn).then(send) }
    waiting.set(key, call)
    return call.value
  }
  return (keys, ttlMillis) => forEachKey(keys, (key) => join(key, ttlMillis))
}
