import { Effect, Fiber } from "effect"
import { forkMisses, forkUntil, gives, lacks, makeGate, TTL, unreachable } from "../../src/internal/conformance/kit.js"
import { mapStore } from "../support/backends.js"
import { test } from "./stores.js"

test("a page is not stored if its part began to compute while the backend was down", function* () {
  let isDown = true
  const store = yield* mapStore((call) => Effect.suspend(() => (isDown ? Effect.fail("down") : call)))
  const gate = yield* makeGate
  yield* forkUntil(gate, store.getOrCompute("part", gate.compute, TTL))
  isDown = false
  const part = store.getOrCompute("part", unreachable, TTL)
  const page = yield* forkMisses(store, 2, store.getOrCompute("page", part, { ttl: TTL, inherit: true }))
  yield* gate.end(Effect.succeed("old"))
  yield* gives(Fiber.join(page), "old")
  yield* lacks(store, "page")
})
