import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { Clock, ConfigProvider, Effect } from "effect"
import { describe, expect, it } from "vitest"
import { KeyDecoder } from "../../examples/storefront/trace/KeyDecoder.js"
import { replayLog } from "../../examples/storefront/trace/replay.js"
import { rowsOf, scratchDirectory } from "./support.js"

const decode = (bytes, chunkSize = bytes.length) => {
  const decoder = new KeyDecoder()
  const keys = []
  for (let at = 0; at < bytes.length; at += chunkSize) keys.push(...decoder.push(bytes.subarray(at, at + chunkSize)))
  return [...keys, ...decoder.end()]
}

const utf16le = (text) => Buffer.from(text, "utf16le")
const utf16be = (text) => utf16le(text).swap16()

describe("the keys of a log", () => {
  // The last two hold the bytes of a line break and of a no-break space, in UTF-16 and in UTF-8.
  const keys = Array.from({ length: 60 }, (_, n) => [`/p/${n}`, "two words", "🫖", "\u0a0d", "voilà"]).flat()
  const text = keys.join("\n")

  it.each([
    ["UTF-8", Buffer.from(text)],
    ["a byte-order mark", Buffer.from(`\ufeff${text}`)],
    ["UTF-16LE", utf16le(`\ufeff${text}`)],
    ["UTF-16BE", utf16be(`\ufeff${text}`)],
    ["UTF-16LE with no mark", utf16le(text)],
    ["UTF-16BE with no mark", utf16be(text)],
    ["CRLF", Buffer.from(`${keys.join("\r\n")}\r\n`)],
    ["CR", Buffer.from(keys.join("\r"))],
    ["blank lines and spaces", Buffer.from(`\n ${keys.join("\t \n \n\n\u00a0 ")} \n\n`)]
  ])("are the same with %s, wherever the chunks end", (_, bytes) => {
    for (const chunkSize of [1, 7, bytes.length]) expect(decode(bytes, chunkSize)).toEqual(keys)
  })

  it("stay distinct when they are not valid text", () => {
    const lines = ["caf\xe9", "caf\xe8", "caf\xc3\xa9", "caf\xe9\xa0", "caf\xef\xbf\xbd", " caf\xe9\t"]
    const decoded = decode(Buffer.from(lines.join("\n"), "latin1"))
    expect(new Set(decoded).size).toBe(5)
    expect(decoded[5]).toBe(decoded[0])
    expect(new Set(decode(utf16le("\ufeff\ud800\n\ud801\n\ufffd"))).size).toBe(3)
  })
})

describe("replaying a log", () => {
  const logOf = (content) => {
    const path = join(scratchDirectory(), "keys.txt")
    writeFileSync(path, content)
    return path
  }
  const replay = (path, sizes, settings = {}) =>
    Effect.withConfigProvider(replayLog(path, sizes), ConfigProvider.fromJson(settings))
  const rows = async (replayed) => rowsOf(await Effect.runPromise(replayed)).slice(1)

  it("gives each store and size a row of its own", async () => {
    const result = await rows(replay(logOf("a\nb\na\nc\na\nb\n"), [2, 3]))
    expect(result).toHaveLength(6)
    expect(result).toContainEqual(["ttl", "2", "6", "5", "16.7%"])
    expect(result).toContainEqual(["lru", "2", "6", "4", "33.3%"])
    expect(result).toContainEqual(["lru", "3", "6", "3", "50.0%"])
  })

  it("lets no entry expire, however long it takes", async () => {
    let days = 0
    const now = () => ++days * 86_400_000
    const racing = Object.assign(Clock.make(), { unsafeCurrentTimeMillis: now })
    const replayed = Effect.withClock(replay(logOf("a\n".repeat(1000)), [1], { STORE: "ttl" }), racing)
    expect(await rows(replayed)).toEqual([["ttl", "1", "1,000", "1", "99.9%"]])
    expect(days).toBeGreaterThan(999)
  })

  it.each([
    ["missing", () => join(scratchDirectory(), "none"), /none" does not exist$/],
    ["a directory", scratchDirectory, /is a directory/],
    ["empty", () => logOf(""), /holds no keys$/],
    ["blank", () => logOf("\ufeff \r\n\n"), /holds no keys$/],
    ["compressed", () => logOf(gzipSync("a\nb\n")), /is not text/],
    ["all zeros", () => logOf(Buffer.alloc(5000)), /is not text/],
    ["cut short", () => logOf(utf16le("\ufeffab").subarray(0, 5)), /middle of a UTF-16 character/],
    ["one endless line", () => logOf("a".repeat(200_000)), /one key a line/]
  ])("fails in one line when the log is %s", async (_, path, expected) => {
    const { message } = await Effect.runPromise(Effect.flip(replay(path(), [1])))
    expect(message).toMatch(expected)
    expect(message).not.toContain("\n")
  })

  it("refuses a store that has no size in entries", async () => {
    const { message } = await Effect.runPromise(Effect.flip(replay(logOf("a"), [1], { STORE: "file" })))
    expect(message).toBe('with --trace, STORE must be one of ttl, lru, tinylfu, got "file"')
  })
})
