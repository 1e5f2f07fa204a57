/** From a file or a pipe, gzipped or not, to batches of lines. */
import { createReadStream } from "node:fs"
import { pipeline, Readable } from "node:stream"
import { createGunzip } from "node:zlib"
import { LineDecoder } from "./LineDecoder.js"

const GZIP_MAGIC = Buffer.from([0x1f, 0x8b])

export const isStandardInput = (file: string): boolean => file === "-" || file === "/dev/stdin"

/** Reads until `isEnough` or the end. It gives what it read, and all that the source has, from the start. */
export const lookAhead = async <A>(
  source: AsyncIterable<A>,
  isEnough: (head: ReadonlyArray<A>) => boolean
): Promise<{ readonly head: ReadonlyArray<A>; readonly all: AsyncIterable<A> }> => {
  const iterator = source[Symbol.asyncIterator]()
  const head: Array<A> = []
  while (!isEnough(head)) {
    const { done, value } = await iterator.next()
    if (done) break
    head.push(value)
  }
  async function* all(): AsyncGenerator<A> {
    yield* head
    yield* { [Symbol.asyncIterator]: () => iterator }
  }
  return { head, all: all() }
}

const unpacked = async (source: AsyncIterable<Buffer>): Promise<AsyncIterable<Buffer>> => {
  const { head, all } = await lookAhead(source, (head) => Buffer.concat(head).length >= GZIP_MAGIC.length)
  if (!Buffer.concat(head).subarray(0, GZIP_MAGIC.length).equals(GZIP_MAGIC)) return all
  // Whoever reads the result gets the error.
  return pipeline(Readable.from(all), createGunzip({ chunkSize: 2 ** 16 }), () => {})
}

export const openSource = (file: string): Readable => (isStandardInput(file) ? process.stdin : createReadStream(file))

export async function* readLines(source: AsyncIterable<Buffer>): AsyncGenerator<Array<string>> {
  const decoder = new LineDecoder()
  for await (const chunk of await unpacked(source)) yield decoder.push(chunk)
  yield decoder.end()
}
