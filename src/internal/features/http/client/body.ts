/** Reading a body in order to store it, without holding up or losing one that turns out too long or too slow. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { type ClientResponse, isEmptyBodyError } from "../../../runtime/httpClient.js"
import { realTimers } from "../../../runtime/time.js"
import type { Fields } from "../rules/fields.js"

/** A body of unknown length that takes longer than this may never end. It is real time, as the network's is. */
const PATIENCE_MILLIS = 2000

/** A body that was given up on. `stream` has all of it, or fails where it did. */
export interface Unfinished {
  readonly why: "too-large" | "slow" | "cut"
  readonly stream: ReadableStream<Uint8Array>
  /** Closes the connection, even while `stream` is being read. */
  cancel(): void
}

type Reader = ReadableStreamDefaultReader<Uint8Array>
type Reading = ReturnType<Reader["read"]>

export const declaredLength = (headers: Fields): number | undefined =>
  /^\d+$/.test(headers["content-length"] ?? "") ? Number(headers["content-length"]) : undefined

/** Such a body ends when its connection does, so nothing would show that it was cut short. */
export const endsWithConnection = (headers: Fields): boolean =>
  declaredLength(headers) === undefined &&
  !/chunked$/i.test(headers["transfer-encoding"] ?? "") &&
  /\bclose\b/i.test(headers.connection ?? "")

const joined = (chunks: ReadonlyArray<Uint8Array>, size: number): Uint8Array => {
  const bytes = new Uint8Array(size)
  let offset = 0
  for (const chunk of chunks) {
    bytes.set(chunk, offset)
    offset += chunk.length
  }
  return bytes
}

const unfinished = (
  why: Unfinished["why"],
  chunks: ReadonlyArray<Uint8Array>,
  reader: Reader,
  underWay?: Reading
): Unfinished => {
  const cancel = (): void => void reader.cancel().catch(() => {})
  let served = 0
  let reading = underWay
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    if (served < chunks.length) return controller.enqueue(chunks[served++])
    const { done, value } = await (reading ?? reader.read())
    reading = undefined
    if (done) controller.close()
    else controller.enqueue(value)
  }
  return { why, cancel, stream: new ReadableStream({ pull, cancel }, { highWaterMark: 0 }) }
}

const collect = async (
  reader: Reader,
  maxBytes: number,
  lateness: Promise<undefined>
): Promise<Uint8Array | Unfinished> => {
  const chunks: Array<Uint8Array> = []
  let size = 0
  while (size <= maxBytes) {
    const reading = reader.read()
    try {
      const result = await Promise.race([lateness, reading])
      if (result === undefined) return unfinished("slow", chunks, reader, reading)
      if (result.done) return joined(chunks, size)
      chunks.push(result.value)
      size += result.value.length
    } catch (error) {
      return isEmptyBodyError(error) ? new Uint8Array() : unfinished("cut", chunks, reader, reading)
    }
  }
  return unfinished("too-large", chunks, reader)
}

export const readBody = (response: ClientResponse, maxBytes: number): Effect.Effect<Uint8Array | Unfinished> =>
  Effect.promise((signal) => {
    const reader = Stream.toReadableStream(response.stream).getReader()
    signal.addEventListener("abort", () => reader.cancel().catch(() => {}))
    let timer: ReturnType<typeof setTimeout> | undefined
    const lateness = new Promise<undefined>((resolve) => {
      if (declaredLength(response.headers) === undefined) {
        timer = realTimers.setTimeout(() => resolve(undefined), PATIENCE_MILLIS)
      }
    })
    return collect(reader, maxBytes, lateness).finally(() => realTimers.clearTimeout(timer))
  })

/** Frees the connection of a response that nobody will read. */
export const discardBody = (response: ClientResponse): Effect.Effect<void> =>
  Effect.promise(async () => {
    const reader = Stream.toReadableStream(response.stream).getReader()
    // The client closes a connection when its stream is interrupted, and for that the stream has to have begun.
    await Promise.race([reader.read().catch(() => {}), new Promise((resolve) => realTimers.setTimeout(resolve))])
    await reader.cancel().catch(() => {})
  })
