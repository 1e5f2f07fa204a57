import { crc32 } from "node:zlib"
import fc from "fast-check"
import { describe, expect, it } from "vitest"
import { keyId } from "../src/internal/contract/key.js"
import { decodeValue, encodeValue } from "../src/internal/remote/records/codec.js"
import { portableCrc32 } from "../src/internal/remote/records/crc32.js"
import { formatRecord, parseRecord } from "../src/internal/remote/records/record.js"
import { formatFile, parseFile } from "../src/internal/stores/file/fileFormat.js"
import { exptime, wireKey } from "../src/internal/stores/memcached/limits.js"
import { placement } from "../src/internal/stores/memcached/placement.js"
import { formatMessage, parseMessage } from "../src/internal/stores/redis/messages.js"
import { range } from "./support/observe.js"

const SEED = Number(process.env.FUZZ_SEED ?? 20261221)
const RUNS = Number(process.env.FUZZ_RUNS ?? 500)
const RUNS_PER_TURN = 500
const TIMEOUT_MILLIS = 600_000

/** In turns, since the test runner gives up on a worker that is silent through a long soak. */
const check = (name, ...property) =>
  it(
    name,
    async () => {
      for (let done = 0; done < RUNS; done += RUNS_PER_TURN) {
        fc.assert(fc.property(...property), { seed: SEED + done, numRuns: RUNS_PER_TURN })
        await new Promise(setImmediate)
      }
    },
    TIMEOUT_MILLIS
  )

const plainData = fc.anything({
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withUnicodeString: true
})

/** Overwrites, inserts, removes or cuts off bytes, and reads the result as a client would. */
const damage = fc
  .array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 1, 1, 9, Infinity), fc.array(fc.nat(255), { maxLength: 2 })), {
    minLength: 1,
    maxLength: 3
  })
  .map((edits) => (text) => {
    const bytes = [...Buffer.from(text)]
    for (const [at, removed, added] of edits) bytes.splice(at % (bytes.length + 1), removed, ...added)
    return Buffer.from(bytes).toString()
  })

const recordOf = (value) => ({
  version: "0123456789abcdef01234567",
  entry: {
    freshUntil: 1.5,
    revalidateUntil: 2,
    fallbackUntil: Infinity,
    storedAt: 0.5,
    tags: ["t\n"],
    tokens: ["a", "b"],
    payload: encodeValue(value)
  },
  lease: { tags: [], tokens: ["a"] }
})

describe("values", () => {
  check("plain data comes back exactly, through UTF-8", plainData, (value) => {
    expect(decodeValue(Buffer.from(encodeValue(value)).toString())).toStrictEqual(value)
  })

  it.each(["", "plain", '"', '"]', 'a","b', "\\", "\n", "</script>", "\u2028", "é😀", "\ud800"])(
    "so does the text %j",
    (text) => {
      expect(decodeValue(Buffer.from(encodeValue(text)).toString())).toBe(text)
    }
  )

  it("a Buffer stays a Buffer, cycles stay cycles, and a view takes none of its neighbours along", () => {
    const cyclic = { buffer: Buffer.from("abc"), invalid: new Date(Number.NaN) }
    cyclic.self = cyclic
    expect(decodeValue(encodeValue(cyclic))).toStrictEqual(cyclic)
    expect(decodeValue(encodeValue(new Uint8Array(1000).subarray(0, 2))).buffer.byteLength).toBe(2)
  })

  it.each(
    [
      [new (class Basket {})(), "Basket"],
      [new (class Registry extends Map {})(), "Registry"],
      [{ at: [/x/] }, "RegExp"],
      [new Error("x"), "Error"],
      [{ f() {} }, "a function"],
      [{ [Symbol()]: 1 }, "not plain"],
      [range(100_000).reduce((inner) => [inner], []), "depth"]
    ].map(([value, what]) => [what, () => value])
  )("refuses what would not come back: %s", (what, value) => {
    expect(() => encodeValue(value())).toThrow(what)
  })
})

describe("keys", () => {
  check(
    "two JSON values have one id exactly when they are equal",
    fc.json({ maxDepth: 2 }),
    fc.json({ maxDepth: 2 }),
    (a, b) => {
      const sorted = (text) =>
        JSON.stringify(JSON.parse(text), (_, value) =>
          value?.constructor === Object
            ? Object.fromEntries(Object.entries(value).sort(([x], [y]) => (x < y ? -1 : 1)))
            : value
        )
      expect(keyId(JSON.parse(a)) === keyId(JSON.parse(b))).toBe(sorted(a) === sorted(b))
      expect(keyId(JSON.parse(sorted(a))) === keyId(JSON.parse(a))).toBe(true)
    }
  )

  it("a small key that unfolds into a huge one is refused", () => {
    expect(() => keyId(range(60).reduce((inner) => [inner, inner], []))).toThrow("over 1 MiB")
    expect(() => keyId(new Array(2 ** 32 - 1))).toThrow("over 1 MiB")
  })
})

describe("damaged bytes", () => {
  check("the checksum is the same with and without zlib", fc.fullUnicodeString(), fc.nat(), (text, previous) => {
    expect(portableCrc32(text, previous)).toBe(crc32(text, previous))
  })

  check("a record is read as it was written, or not at all", plainData, damage, (value, harm) => {
    const text = formatRecord("key", recordOf(value))
    expect(parseRecord("key", text)).toEqual(recordOf(value))
    expect(parseRecord("other key", text)).toBeUndefined()
    expect(parseRecord("key", harm(text)) ?? recordOf(value)).toEqual(recordOf(value))
  })

  check(
    "so is one without tags, windows or a lease, at any depth of namespace",
    fc.oneof(fc.maxSafeInteger(), fc.double({ min: 1, noNaN: true })),
    fc.array(fc.hexaString({ minLength: 24, maxLength: 24 }), { maxLength: 4 }),
    fc.option(fc.maxSafeInteger(), { nil: undefined }),
    damage,
    (until, tokens, storedAt, harm) => {
      const times = { freshUntil: until, revalidateUntil: until, fallbackUntil: until, storedAt }
      const record = { version: "0".repeat(24), entry: { ...times, tags: [], tokens, payload: "[1]" } }
      const text = formatRecord("key", record)
      expect(parseRecord("key", text)).toEqual(record)
      expect(parseRecord("key", harm(text)) ?? record).toEqual(record)
    }
  )

  check("so is a record in a file", plainData, damage, (value, harm) => {
    const file = parseFile(harm(formatFile("key", 2, formatRecord("key", recordOf(value)))))
    expect(parseRecord("key", file?.content) ?? recordOf(value)).toEqual(recordOf(value))
  })

  check(
    "a message means what was sent, or that anything may have changed",
    fc.oneof(fc.string(), fc.double()),
    damage,
    (id, harm) => {
      const message = { change: { _tag: "Key", path: "/a/", id }, sender: "me" }
      expect(parseMessage(formatMessage(message))).toEqual(message)
      expect([message, { change: { _tag: "Purge", path: "/" } }]).toContainEqual(
        parseMessage(harm(formatMessage(message)))
      )
    }
  )
})

describe("Memcached's limits", () => {
  it("a key of 250 bytes is sent as it is, and a longer one hashed", () => {
    expect(wireKey("p", "k".repeat(249))).toHaveLength(250)
    expect(wireKey("p", "k".repeat(250))).toMatch(/^ph:[0-9a-f]{64}$/)
  })

  it("a time is rounded up, past 30 days is a date, and never wraps", () => {
    expect([0.4, 1500.5, 2_591_998_000, 1e15, Infinity].map(exptime)).toEqual([3, 4, 2_592_000, 0, 0])
    expect(exptime(2_592_000_000)).toBeGreaterThan(Date.now() / 1000 + 2_592_000)
  })

  it("keys spread evenly in any order of servers, and a new server takes only its share", () => {
    const homes = (servers) => range(3000).map((key) => servers[placement(servers)(`e/:n${key}`)])
    const [before, after] = [homes(["a:1", "b:1"]), homes(["c:1", "b:1", "a:1"])]
    const moved = after.filter((server, key) => server !== before[key])
    expect(new Set(moved)).toEqual(new Set(["c:1"]))
    expect(Math.abs(moved.length - 1000)).toBeLessThan(100)
  })
})
