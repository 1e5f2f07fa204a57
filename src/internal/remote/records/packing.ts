/**
 * The `compress` option: an encoded value as `Z`, its length in bytes, a space, and its deflated UTF-8 in base64.
 *
 * Where there is no zlib, as in browsers, the web's streams do the same.
 */
import { fromBase64, toBase64 } from "../../data/base64.js"
import { nodeModule } from "../../data/nodeModule.js"
import { MIN_PACKED_LENGTH } from "./codec.js"
import { malformed } from "./valueTypes.js"

/** In UTF-8 this is still well within what Redis accepts. */
export const MAX_VALUE_LENGTH = 128 * 1024 * 1024

/** Up to these sizes the work takes a fraction of a millisecond, and handing it to another thread would cost as much. */
const MAX_BYTES_PACKED_AT_ONCE = 16 * 1024
const MAX_BYTES_UNPACKED_AT_ONCE = 128 * 1024
/** The fastest. The default takes three times as long, to save a few bytes in a hundred more. */
const LEVEL = 1
/** Each piece of output is a trip to zlib's thread and back. */
const MAX_PIECE_BYTES = 1024 * 1024

const PACKED = /^Z([1-9]\d{0,8}) /

type Bytes = Uint8Array<ArrayBuffer>
type Soon<A> = A | Promise<A>

const throughStream = async (input: Bytes, stream: GenericTransformStream, maxBytes: number): Promise<Uint8Array> => {
  const reader = new Blob([input]).stream().pipeThrough<Bytes>(stream).getReader()
  const pieces: Array<Bytes> = []
  let length = 0
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    length += piece.value.length
    if (length > maxBytes) return reader.cancel().then(malformed)
    pieces.push(piece.value)
  }
  return new Uint8Array(await new Blob(pieces).arrayBuffer())
}

/** Fails as soon as the output is longer than `maxBytes`. */
const convert = (way: "deflate" | "inflate", input: Bytes, maxBytes: number, isSmall: boolean): Soon<Uint8Array> => {
  const zlib = nodeModule("zlib")
  if (zlib === undefined) {
    const Stream = way === "deflate" ? CompressionStream : DecompressionStream
    return throughStream(input, new Stream("deflate"), maxBytes)
  }
  const chunkSize = Math.min(maxBytes + zlib.constants.Z_MIN_CHUNK, MAX_PIECE_BYTES)
  const options = { level: LEVEL, maxOutputLength: maxBytes, chunkSize }
  if (isSmall) return zlib[`${way}Sync`](input, options)
  return new Promise((resolve, reject) =>
    zlib[way](input, options, (error, output) => (error === null ? resolve(output) : reject(error)))
  )
}

/** `work` and then `next`, at once if `work` is done at once. A failure of either gives `fallback`. */
const attempt = <A>(work: () => Soon<Uint8Array>, next: (output: Uint8Array) => A, fallback: A): Soon<A> => {
  try {
    const output = work()
    return output instanceof Promise ? output.then(next).catch(() => fallback) : next(output)
  } catch {
    return fallback
  }
}

const toUtf8 = (text: string): Bytes =>
  typeof Buffer === "function" ? Buffer.from(text) : new TextEncoder().encode(text)

/** Gives the text as it is unless packing saves a tenth of it. It never fails. */
export const pack = (text: string): Soon<string> => {
  if (text.length < MIN_PACKED_LENGTH) return text
  const bytes = toUtf8(text)
  if (bytes.length > MAX_VALUE_LENGTH) return text
  // Base64 takes four characters for three bytes.
  const maxBytes = Math.floor(0.9 * 0.75 * bytes.length)
  return attempt(
    () => convert("deflate", bytes, maxBytes, bytes.length <= MAX_BYTES_PACKED_AT_ONCE),
    (packed) => `Z${bytes.length} ${toBase64(packed)}`,
    text
  )
}

export const isPacked = (text: string): boolean => text[0] === "Z"

/** `undefined` unless `pack` could have made this text. It never unpacks more than the text says that it holds. */
export const unpack = (text: string): Soon<string | undefined> => {
  const match = PACKED.exec(text)
  const length = Number(match?.[1])
  if (match === null || length > MAX_VALUE_LENGTH) return undefined
  return attempt<string | undefined>(
    () => convert("inflate", fromBase64(text.slice(match[0].length)), length, length <= MAX_BYTES_UNPACKED_AT_ONCE),
    (bytes) => (bytes.length === length ? new TextDecoder().decode(bytes) : undefined),
    undefined
  )
}
