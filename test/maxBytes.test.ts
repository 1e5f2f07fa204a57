import { setImmediate as nextTurn } from "node:timers/promises"
import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import { Chunk, Effect, Option, Redacted } from "effect"
import { LRUStore } from "effect-cache-store"
import { describe, expect } from "vitest"
import { TTL } from "../src/internal/conformance/kit.js"
import { liveTest } from "../src/internal/runtime/testing.js"
import { range } from "./support/observe.js"

const MAX_BYTES = 2 ** 20
const PARENT_LENGTH = 500_000
const ENTRIES = 40
/** A quarter of what the parents take, and far above the heap's noise. */
const MOST_HELD = (ENTRIES * PARENT_LENGTH) / 4

setFlagsFromString("--expose-gc")
const collect = runInNewContext("gc")

const used = Effect.promise(async () => {
  // Buffers are freed some time after their owners.
  for (let pass = 0; pass < 2; pass++) await nextTurn(collect())
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
})

const parentOf = (n) => Buffer.alloc(PARENT_LENGTH, `${1000 + n}`).toString()
const cut = (n, length = 40) => parentOf(n).slice(0, length)

/** Stores what `entryOf` gives for each number, and checks the heap. It gives the number of entries that stayed. */
const keptWithinBound = (options, entryOf) =>
  Effect.gen(function* () {
    const store = yield* LRUStore.make({ maxBytes: MAX_BYTES, ...options })
    const before = yield* used
    for (const n of range(ENTRIES)) {
      const { key = n, value = 0, tags } = entryOf(n)
      yield* store.getOrCompute(key, Effect.succeed(value), { ttl: TTL, tags })
    }
    expect((yield* used) - before).toBeLessThan(MOST_HELD)
    const { size, bytes } = yield* store.stats
    expect(bytes).toBeLessThanOrEqual(MAX_BYTES)
    return size
  })

describe("a piece of a long string does not keep the rest alive", () => {
  const PLACES = {
    "as the value": (n) => ({ value: cut(n) }),
    "as a long value": (n) => ({ value: cut(n, n % 2 ? 200 : 20_000) }),
    "as the key, or a tag": (n) => ({ key: cut(n), tags: [cut(n, 14)] }),
    "in an object that is the key": (n) => ({ key: { name: cut(n) } }),
    "in objects and arrays": (n) => ({ value: { short: [cut(n)], long: [cut(n, 20_000)] } }),
    "in what is frozen": (n) => ({ value: Object.freeze([cut(n, 14), cut(n, 20_000)]) }),
    "in collections": (n) => ({ value: [new Map([[cut(n), cut(n, 20_000)]]), new Set([cut(n)])] }),
    "in Effect's types": (n) => ({ value: Option.some(Chunk.make(cut(n), Redacted.make(cut(n)))) }),
    "joined to another": (n) => ({ value: `${cut(n)} and ${cut(n)}` })
  }
  for (const [place, entryOf] of Object.entries(PLACES)) {
    liveTest(place, () =>
      Effect.map(keptWithinBound({ onRemove: () => {} }, entryOf), (size) => expect(size).toBe(ENTRIES))
    )
  }

  liveTest("when sizeOf weighs it", () =>
    Effect.map(
      keptWithinBound({ sizeOf: ({ text }) => text.length }, (n) => ({ key: cut(n), value: { text: cut(n) } })),
      (size) => expect(size).toBe(ENTRIES)
    )
  )
})

describe("what cannot be let go is counted", () => {
  const HOLDERS = {
    "the buffer behind a view": () => ({ value: new Uint8Array(PARENT_LENGTH).subarray(0, 40) }),
    "the text behind a match": (n) => ({ value: parentOf(n).match(/\d{40}/) }),
    "the secret in a Redacted": (n) => ({ value: Redacted.make(parentOf(n)) }),
    "a key that is kept for onRemove": (n) => ({ key: [n, new Uint8Array(PARENT_LENGTH).subarray(0, 40)] })
  }
  for (const [what, entryOf] of Object.entries(HOLDERS)) {
    liveTest(what, () => Effect.map(keptWithinBound({ onRemove: () => {} }, entryOf), (size) => expect(size).toBe(2)))
  }

  liveTest("a buffer counts once for all its views, until the last has left", () =>
    Effect.gen(function* () {
      const store = yield* LRUStore.make({ maxBytes: MAX_BYTES })
      const whole = new Uint8Array(PARENT_LENGTH)
      for (const n of range(100)) yield* store.namespace(`${n % 2}`).set(n, whole.subarray(n, n + 40), TTL)
      expect((yield* store.stats).size).toBe(100)
      yield* store.namespace("0").purge
      expect((yield* store.stats).bytes).toBeGreaterThan(PARENT_LENGTH)
      yield* store.namespace("1").purge
      expect((yield* store.stats).bytes).toBe(0)
    })
  )

  liveTest("tags count", () =>
    Effect.gen(function* () {
      const store = yield* LRUStore.make({ maxBytes: MAX_BYTES })
      yield* store.set("k", 0, { ttl: TTL, tags: range(20).map((n) => `${n}`.padEnd(1000)) })
      expect((yield* store.stats).bytes).toBeGreaterThan(20_000)
    })
  )
})

liveTest("a long string that sizeOf does not count is not copied for each entry", () => {
  const shared = parentOf(0)
  return Effect.map(
    keptWithinBound({ sizeOf: () => 1 }, (n) => ({ value: n % 2 ? shared : { shared } })),
    (size) => expect(size).toBe(ENTRIES)
  )
})
