import { describe } from "@effect/vitest"
import { Effect } from "effect"
import { LRUStore, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import { scopedTest } from "../../src/internal/runtime/testing.js"
import { mapStore } from "../support/backends.js"
import { withLogs } from "../support/observe.js"

const maxSize = 100_000

export const MEMORY = {
  TTLStore: TTLStore.make({ maxSize }),
  LRUStore: LRUStore.make({ maxSize }),
  TinyLFUStore: TinyLFUStore.make({ maxSize })
}

/** One store of each kind that needs no server, with room for far more than `Conformance` may ask. */
export const KINDS = {
  memory: MEMORY.LRUStore,
  "a tier": TieredStore.make({ local: LRUStore.layer({ maxSize: 100 }), remote: TTLStore.layer({ maxSize }) }),
  "a backend": Effect.suspend(() => mapStore())
}

export const AT_ONCE = { concurrency: "unbounded" }

/** A test whose body is given the lines that are logged. */
export const test = (name, body) => scopedTest(name, () => withLogs((lines) => Effect.gen(() => body(lines))))

/** Declares a test for each store. Its body is given the store, and the lines that are logged. */
export const testOn = (stores, name, body) =>
  describe(name, () => {
    for (const [kind, make] of Object.entries(stores)) {
      test(`on ${kind}`, function* (lines) {
        yield* body(yield* make, lines)
      })
    }
  })
