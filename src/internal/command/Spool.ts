import { randomUUID } from "node:crypto"
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { CommandError } from "./CommandError.js"
import { quoted } from "./text.js"

const BLOCK_LENGTH = 2 ** 17

/**
 * The fingerprints of a log's requests, in order, to be read once for each store and size. So the log is parsed once,
 * even from a pipe, and only one store is in memory at a time. All but the last block are in a temporary file.
 */
export class Spool {
  private readonly last = new Float64Array(BLOCK_LENGTH)
  private descriptor: number | undefined
  length = 0

  add(fingerprint: number): void {
    this.last[this.length++ % BLOCK_LENGTH] = fingerprint
    if (this.length % BLOCK_LENGTH === 0) this.writeLast()
  }

  /** A block is overwritten by the next. */
  *blocks(): Generator<Float64Array> {
    const block = new Float64Array(BLOCK_LENGTH)
    for (let index = 0; index < Math.floor(this.length / BLOCK_LENGTH); index++) {
      readSync(this.descriptor as number, block, 0, block.byteLength, index * block.byteLength)
      yield block
    }
    yield this.last.subarray(0, this.length % BLOCK_LENGTH)
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor)
  }

  private writeLast(): void {
    try {
      if (this.descriptor === undefined) {
        const path = join(tmpdir(), `effect-cache-store-${randomUUID()}`)
        this.descriptor = openSync(path, "wx+", 0o600)
        // Without a name it is gone when the process ends, however that happens.
        unlinkSync(path)
      }
      writeFileSync(this.descriptor, this.last)
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException
      throw new CommandError(
        `a long log needs 8 bytes a request in ${quoted(tmpdir())}, and writing there failed (${code}). ` +
          "Set TMPDIR to another directory"
      )
    }
  }
}
