/** The `compress` option, and the fixture of format 2. test/servers/compress.test.ts has the option on every store. */
import { randomBytes } from "node:crypto"
import { readFileSync } from "node:fs"
import { deflateSync } from "node:zlib"
import { Effect, Option } from "effect"
import { Store } from "effect-cache-store"
import { afterEach, describe, expect, it, vi } from "vitest"
import { diesWith, gives, holds, TTL } from "../../src/internal/conformance/kit.js"
import { decodeValue, encodeValue } from "../../src/internal/remote/records/codec.js"
import { pack, unpack } from "../../src/internal/remote/records/packing.js"
import { formatRecord, parseRecord } from "../../src/internal/remote/records/record.js"
import { scopedTest } from "../../src/internal/runtime/testing.js"
import { mapStore } from "../support/backends.js"
import { showGraph } from "./graphs.js"
import { LARGE_SAMPLES, pageOf, TABLE_SAMPLE } from "./largeSamples.js"

const [SMALL, LARGE] = [pageOf(30), pageOf(3000)]
const forge = (length, bytes) => `Z${length} ${deflateSync(bytes).toString("base64")}`

afterEach(() => {
  vi.restoreAllMocks()
})

describe.each(["with zlib", "with the web's streams"])("%s", (way) => {
  const choose = () => way === "with zlib" || vi.spyOn(process, "getBuiltinModule").mockReturnValue(undefined)

  it("a page is packed to less than half, and either way unpacks it", async () => {
    choose()
    const packed = await Promise.all([SMALL, LARGE].map(pack))
    expect(packed[0].length).toBeLessThan(SMALL.length / 2)
    expect(packed[1].length).toBeLessThan(LARGE.length / 2)
    expect(await Promise.all(packed.map(unpack))).toEqual([SMALL, LARGE])
    vi.restoreAllMocks()
    expect(await Promise.all(packed.map(unpack))).toEqual([SMALL, LARGE])
  })

  it("what is short, or would not shrink, is left as it is", async () => {
    choose()
    for (const text of ["a".repeat(1023), ...[2000, 200_000].map((size) => randomBytes(size).toString("base64"))]) {
      expect(await pack(text)).toBe(text)
    }
  })

  it("text that holds more or less than it says, or more than a value may, or is cut short, gives nothing", async () => {
    choose()
    const zeros = Buffer.alloc(2 ** 22)
    const whole = forge(zeros.length, zeros)
    const forged = [...[10, 2 ** 20, 2 ** 23, 2 ** 27 + 1].map((length) => forge(length, zeros)), whole.slice(0, -40)]
    for (const text of [...forged, "Z", "Z0 ", "Z5 ", "Z5 ????"]) expect(await unpack(text)).toBeUndefined()
    expect(await unpack(whole)).toHaveLength(zeros.length)
  })
})

it("a large value is packed and unpacked off the event loop, and a small one at once", async () => {
  const [small, large] = [pack(SMALL), pack(LARGE)]
  const results = [small, unpack(small), large, unpack(await large)]
  expect(results.map((result) => result instanceof Promise)).toEqual([false, false, true, true])
})

it("bytes are written and read the same without Buffer", () => {
  const value = [Uint8Array.from(randomBytes(20_000))]
  const text = encodeValue(value)
  vi.stubGlobal("Buffer", undefined)
  const [written, read] = [encodeValue(value), decodeValue(text)]
  vi.unstubAllGlobals()
  expect([written, read]).toEqual([text, value])
})

scopedTest("compress must be true or false", () =>
  diesWith(
    Store.fromBackend({ holds: "text", get() {}, set() {}, delete() {}, compress: "gzip" }),
    /Store.fromBackend: compress must be true or false, got "gzip"/
  )
)

scopedTest("a record with a right checksum and a value that does not decode is a miss, and is replaced", () =>
  Effect.gen(function* () {
    const records = new Map()
    const store = yield* mapStore(undefined, records)
    for (const payload of ["J[", "Q1", forge(2, "J["), forge(10, LARGE), forge(2 ** 18, LARGE + LARGE), "[[1]]"]) {
      yield* store.set("k", "old", TTL)
      const { version, entry } = parseRecord("e/:sk", records.get("e/:sk"))
      records.set("e/:sk", formatRecord("e/:sk", { version, entry: { ...entry, payload } }))
      yield* gives(store.get("k"), Option.none())
      yield* gives(store.getOrCompute("k", Effect.succeed("new"), TTL), "new")
      yield* holds(store, "k", "new")
    }
  })
)

const openFixture = (name) => {
  const fixture = JSON.parse(readFileSync(new URL(`../fixtures/format-2/${name}.json`, import.meta.url), "utf8"))
  return mapStore(undefined, new Map(Object.entries(fixture)))
}

scopedTest("what format 2 first stored is read, packed or not", () =>
  Effect.gen(function* () {
    const store = yield* openFixture("backend")
    for (const space of ["plain", "packed"]) {
      for (const [key, value] of Object.entries(LARGE_SAMPLES)) {
        expect(showGraph(Option.getOrUndefined(yield* store.namespace(space).get(key))), key).toBe(showGraph(value))
      }
    }
    yield* holds(yield* openFixture("table"), "table", TABLE_SAMPLE)
  })
)
