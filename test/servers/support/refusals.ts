/** Every kind of call, on a server that refuses something. */
import { Effect, Fiber, Option } from "effect"
import { Store } from "effect-cache-store"
import { expect } from "vitest"
import { forkUntil, makeGate, TTL } from "../../../src/internal/conformance/kit.js"
import { forkChild } from "../../../src/internal/runtime/effect.js"
import { withLogs } from "../../support/observe.js"
import { open, uniquePrefix } from "./stores.js"

/** A call that waits for either never ends. */
export const PATIENT = { timeout: "1 hour", maxLeaseWait: "1 hour", leaseTtl: "1 hour" }
const TAGGED = { ttl: TTL, staleIfError: TTL, tags: ["t"] }
const computed = Effect.succeed("new")

export const whileOtherWaits = (store, other, ending) =>
  Effect.gen(function* () {
    const gate = yield* makeGate
    const holder = yield* forkUntil(gate, store.getOrCompute("k", gate.compute, TTL))
    const waiter = yield* forkChild(other.getOrCompute("k", computed, TTL))
    yield* Effect.all([Effect.isSuccess(other.get("k")), gate.end(ending), Fiber.await(holder), Fiber.join(waiter)])
  })

/** Each leaves "new" under the key, or else nothing where `isRemoval`. It starts from `seed`'s "old", unless it is a miss. */
const CALLS = {
  "a miss": { isMiss: true, call: (store) => store.getOrCompute("k", computed, TAGGED) },
  "a miss that never expires": { isMiss: true, call: (store) => store.getOrCompute("k", computed, Infinity) },
  "a miss that adds a tag": {
    isMiss: true,
    call: (store) => store.getOrCompute("k", Effect.andThen(Store.addTags(["added"]), computed), TTL)
  },
  "a miss that another store waits for": {
    isMiss: true,
    call: (store, other) => whileOtherWaits(store, other, computed)
  },
  "a compute that fails while another store waits": {
    isMiss: true,
    call: (store, other) => whileOtherWaits(store, other, Effect.fail("source"))
  },
  set: { call: (store) => store.set("k", "new", TAGGED) },
  refresh: { call: (store) => store.refresh("k", computed, TAGGED) },
  delete: { isRemoval: true, call: (store) => store.delete("k") },
  expire: { isRemoval: true, call: (store) => store.expire("k") },
  touch: { call: (store) => Effect.andThen(store.set("k", "new", TAGGED), store.touch("k", "1 day")) },
  invalidateTags: { isRemoval: true, call: (store) => store.invalidateTags(["t"]) },
  purge: { isRemoval: true, call: (store) => store.purge }
}

/** Every error and warning has to match `naming`. `seed` is the same server without the refusal, where there is such a way in. */
export const doesWithoutOrNames = (refused, naming, description, seed = description) =>
  Effect.forEach(Object.entries(CALLS), ([name, { call, isMiss, isRemoval }]) =>
    withLogs((lines) =>
      Effect.gen(function* () {
        const prefix = uniquePrefix()
        const [store, other, seeder] = yield* Effect.forEach([description, description, seed], (where) =>
          open({ ...where, ...PATIENT, prefix })
        )
        if (!isMiss) yield* Effect.isSuccess(seeder.getOrCompute("k", Effect.succeed("old"), TAGGED))
        lines.length = 0
        const outcome = yield* Effect.match(Effect.andThen(call(store, other), store.get("k")), {
          onSuccess: Option.getOrUndefined,
          onFailure: ({ message }) => void lines.push(message)
        })
        const what = `${name} without ${refused}`
        if (lines.length === 0) expect(outcome, what).toBe(isRemoval ? undefined : "new")
        for (const line of lines) expect(line, what).toMatch(naming)
      }).pipe(Effect.scoped)
    )
  )
