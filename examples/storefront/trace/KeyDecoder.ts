/**
 * From the bytes of a log to its keys, one a line, wherever its chunks happen to end.
 *
 * Decoding loses nothing. A decoder that turned each bad byte into U+FFFD would merge keys, and flatter the hit ratio.
 */
import { isUtf8 } from "node:buffer"

const SNIFF_BYTES = 1024
const MAX_LINE_LENGTH = 65_536

// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what tells binary data from text
const BINARY = /[\x00-\x08\x0e-\x1a\x1c-\x1f]/

/** Its message completes a sentence that begins with the log's name. */
export class NotALog extends Error {}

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

/** The key is a copy: a slice would keep its whole chunk in memory for as long as a store held it. */
const keyOf = (line: string, encoding: Encoding): string => {
  if (encoding !== "bytes") return Buffer.from(line, "utf16le").toString("utf16le").trim()
  const bytes = Buffer.from(line, "latin1")
  if (isUtf8(bytes)) return bytes.toString("utf8").trim()
  // In an unknown code page only ASCII spaces are surely spaces. The line break sets it apart from any decoded key.
  const [key = ""] = bytes.toString("latin1").match(/[^ \t](?:.*[^ \t])?/) ?? []
  return `\n${key}`
}

const UTF8_MARK = Buffer.from("\ufeff")

export class KeyDecoder {
  private encoding: Encoding | undefined
  private undecoded: Buffer = Buffer.alloc(0)
  private unfinishedLine = ""

  /** The keys that this chunk completes. Throws `NotALog`. */
  push(chunk: Uint8Array): Array<string> {
    this.undecoded = Buffer.concat([this.undecoded, chunk])
    return this.encoding === undefined && this.undecoded.length < SNIFF_BYTES ? [] : this.keys("")
  }

  /** The keys that are left at the end of the log. Throws `NotALog`. */
  end(): Array<string> {
    const keys = this.keys("\n")
    if (this.undecoded.length > 0) throw new NotALog("ends in the middle of a UTF-16 character")
    return keys
  }

  private keys(terminator: string): Array<string> {
    const encoding = this.encoding ?? this.begin()
    const text = this.decode(encoding)
    if (BINARY.test(text)) throw new NotALog("is not text. If it is compressed, unpack it into --trace -")
    const lines = (this.unfinishedLine + text + terminator).split(/[\r\n]/)
    if (lines.some((line) => line.length > MAX_LINE_LENGTH)) {
      throw new NotALog("has a line of over 65,536 characters, where one key a line is expected")
    }
    this.unfinishedLine = lines.pop() ?? ""
    return lines.map((line) => keyOf(line, encoding)).filter((key) => key !== "")
  }

  private begin(): Encoding {
    if (this.undecoded.subarray(0, 3).equals(UTF8_MARK)) this.undecoded = this.undecoded.subarray(3)
    this.encoding = sniff(this.undecoded.subarray(0, SNIFF_BYTES))
    return this.encoding
  }

  /** One character for each byte, or for each pair of bytes in UTF-16. */
  private decode(encoding: Encoding): string {
    const length = this.undecoded.length - (encoding === "bytes" ? 0 : this.undecoded.length % 2)
    const whole = this.undecoded.subarray(0, length)
    this.undecoded = this.undecoded.subarray(length)
    if (encoding === "bytes") return whole.toString("latin1")
    return (encoding === "utf16be" ? whole.swap16() : whole).toString("utf16le")
  }
}
