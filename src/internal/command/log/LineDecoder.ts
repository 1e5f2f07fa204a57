/**
 * From the bytes of a log to its lines, wherever its chunks happen to end. Empty lines are left out.
 *
 * Decoding loses nothing. A decoder that turned each bad byte into U+FFFD would merge keys, and flatter the hit ratio.
 */
import { isUtf8 } from "node:buffer"
import { count } from "../text.js"
import { NotALog } from "./NotALog.js"

const SNIFF_BYTES = 1024
export const MAX_LINE_LENGTH = 2 ** 20

/** A byte that is not UTF-8 becomes the private-use character this far above it. */
const STRAY_BYTE_OFFSET = 0xf700
const HIGH_BYTES = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g

/** For names and messages, stray bytes are taken as Latin-1. */
export const readable = (text: string): string =>
  text.replace(/[\uf780-\uf7ff]/g, (stray) => String.fromCharCode(stray.charCodeAt(0) - STRAY_BYTE_OFFSET))

/** `text` has one character for each byte. */
const fromUtf8 = (text: string, orElse: (bytes: Buffer) => string): string => {
  const bytes = Buffer.from(text, "latin1")
  return isUtf8(bytes) ? bytes.toString("utf8") : orElse(bytes)
}
const asStray = (bytes: Buffer): string => String.fromCharCode(...Array.from(bytes, (byte) => byte + STRAY_BYTE_OFFSET))
const decodeBytes = (text: string): string =>
  fromUtf8(text, () => text.replace(HIGH_BYTES, (sequence) => fromUtf8(sequence, asStray)))

type Encoding = "bytes" | "utf16le" | "utf16be"

/** By the byte-order mark. Without one, UTF-16 shows in the zero half of its ASCII characters. */
const sniff = (head: Buffer): Encoding => {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf16le"
  if (head[0] === 0xfe && head[1] === 0xff) return "utf16be"
  const zeros = [0, 0]
  for (const [index, byte] of head.entries()) if (byte === 0) zeros[index % 2]++
  if (Math.abs(zeros[0] - zeros[1]) <= head.length / 16) return "bytes"
  return zeros[1] > zeros[0] ? "utf16le" : "utf16be"
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what tells binary data from text
const CONTROLS = /[\x00-\x08\x0e-\x19\x1c-\x1f]/g
/** Random bytes have about 9% of them. Text may have the odd one. */
const MAX_SHARE_OF_CONTROLS = 0.03
/** Each of several joined files may begin with a byte-order mark, and end with the end-of-file mark of DOS. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: that mark is one
const MARKS = /^\ufeff|^\x1a$|\x1a$/gm

export class LineDecoder {
  private encoding: Encoding | undefined
  private undecoded: Buffer = Buffer.alloc(0)
  private unfinishedLine = ""

  /** The lines that this chunk completes. Throws `NotALog`. */
  push(chunk: Uint8Array): Array<string> {
    this.undecoded = Buffer.concat([this.undecoded, chunk])
    return this.encoding === undefined && this.undecoded.length < SNIFF_BYTES ? [] : this.lines("")
  }

  /** The lines that are left at the end of the log. Throws `NotALog`. */
  end(): Array<string> {
    const lines = this.lines("\n")
    if (this.undecoded.length > 0) throw new NotALog("ends in the middle of a UTF-16 character")
    return lines
  }

  private lines(terminator: string): Array<string> {
    const isFirst = this.encoding === undefined
    this.encoding ??= sniff(this.undecoded.subarray(0, SNIFF_BYTES))
    const text = this.takeText(this.encoding) + terminator
    if (isFirst && (text.match(CONTROLS)?.length ?? 0) > text.length * MAX_SHARE_OF_CONTROLS) {
      throw new NotALog("is binary, not text. Save a spreadsheet as CSV, and unpack any archive but gzip first")
    }
    const end = Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r")) + 1
    const finished = end === 0 ? "" : this.unfinishedLine + text.slice(0, end)
    this.unfinishedLine = end === 0 ? this.unfinishedLine + text : text.slice(end)
    if (this.unfinishedLine.length > MAX_LINE_LENGTH) {
      throw new NotALog(`has a line of over ${count(MAX_LINE_LENGTH)} characters, where one request a line is expected`)
    }
    return (this.encoding === "bytes" ? decodeBytes(finished) : finished)
      .replace(MARKS, "")
      .split(/[\r\n]+/)
      .filter((line) => line.trim() !== "")
  }

  /** One character for each byte, or for each pair of bytes in UTF-16. */
  private takeText(encoding: Encoding): string {
    const length = this.undecoded.length - (encoding === "bytes" ? 0 : this.undecoded.length % 2)
    const whole = this.undecoded.subarray(0, length)
    this.undecoded = this.undecoded.subarray(length)
    if (encoding === "bytes") return whole.toString("latin1")
    return (encoding === "utf16be" ? whole.swap16() : whole).toString("utf16le")
  }
}
