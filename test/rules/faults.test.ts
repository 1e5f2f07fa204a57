/** A defect in what the engine itself calls, at each point of a miss. */
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { COMPUTES } from "../../src/internal/conformance/computed.js"
import { forEachCase, gives, TTL } from "../../src/internal/conformance/kit.js"
import { handleOf } from "../../src/internal/contract/handle.js"
import { defectOf, yieldNow } from "../../src/internal/runtime/testing.js"
import { tracerOf, withClock } from "../support/major.js"
import { KINDS, testOn } from "./stores.js"

const FAULT = new Error("the fault")

const withSpan = (effect, make) =>
  Effect.flatMap(Effect.tracer, (native) =>
    Effect.withTracer(
      effect,
      tracerOf((...args) => make(native.span(...args)))
    )
  )

/** Each has `effect` call `strike` in one of Effect's services. */
const SITES = {
  "the start of a span": (effect, strike) => withSpan(effect, (span) => strike() ?? span),
  "the end of a span": (effect, strike) => withSpan(effect, (span) => Object.assign(span, { end: strike })),
  "the Clock": (effect, strike) =>
    Effect.clockWith((clock) => {
      const now = () => strike() ?? 0
      const faulty = Object.assign(Object.create(clock), { unsafeCurrentTimeMillis: now, currentTimeMillisUnsafe: now })
      return withClock(effect, faulty)
    })
}

const RESULTS = { "at once": Effect.succeed("v"), later: Effect.as(yieldNow, "v") }

for (const [site, install] of Object.entries(SITES)) {
  testOn(KINDS, `a defect in ${site}, whenever it comes, reaches the caller and leaves no flight`, function* (store) {
    yield* forEachCase({ store }, COMPUTES, ({ store }, way) =>
      forEachCase({ store }, RESULTS, ({ store }, compute) =>
        Effect.gen(function* () {
          for (let turn = 1; ; turn++) {
            let left = Infinity
            const strike = () => {
              if (--left === 0) throw FAULT
            }
            const run = Effect.gen(function* () {
              const { call } = yield* way(store.namespace(`${turn}`), compute, { ttl: TTL })
              left = turn
              return [call, yield* Effect.exit(call)]
            })
            const [call, exit] = yield* install(run, strike)
            if (left > 0) return expect([turn > 1, exit._tag]).toEqual([true, "Success"])
            // Inside a span, Effect 3 wraps an error in a proxy.
            expect([turn, exit._tag === "Failure" && defectOf(exit.cause).message]).toEqual([turn, FAULT.message])
            expect([turn, handleOf(store).engine.flights.isIdle]).toEqual([turn, true])
            yield* gives(call, "v")
          }
        })
      )
    )
  })
}
