import { inspect } from "node:util"
import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Metric, Scope, Tracer } from "effect"
import { LRUStore } from "effect-cache-store"
import { TTL } from "../src/internal/conformance/kit.js"
import { forkChild, provideScope } from "../src/internal/runtime/effect.js"
import { adjustClock, scopedTest } from "../src/internal/runtime/testing.js"
import { openFileStore, temporaryDirectory } from "./support/files.js"
import { metricsOf } from "./support/major.js"
import { withLogs, withSpans } from "./support/observe.js"

scopedTest("every stat is a metric, labelled by namespace alone, and so is the time spent computing", () =>
  Effect.gen(function* () {
    const scope = yield* Scope.make()
    const root = yield* provideScope(LRUStore.make({ maxSize: 1, sizeOf: () => 7 }), scope)
    const store = root.namespace("shop").namespace("cards")
    const slow = yield* forkChild(store.getOrCompute("a", Effect.sleep(250), TTL))
    yield* Effect.all([adjustClock(250), Fiber.join(slow), store.get("a"), store.get("a")])
    yield* Effect.all([store.set("b", 1, 1), adjustClock(1), store.set("c", 1, { ttl: 0, staleIfError: TTL })])
    yield* withLogs(() => store.getOrCompute("c", Effect.fail("no"), TTL))
    expect(yield* metricsOf("shop/cards")).toEqual({
      ...{ hits: 2, misses: 2, stale_hits: 1, computes: 2, compute_failures: 1, evictions: 1, expirations: 1 },
      ...{ store_errors: 0, size: 1, bytes: 7, compute_duration_millis: 250 }
    })
    yield* Scope.close(scope, Exit.void)
    expect(yield* metricsOf("shop/cards")).toMatchObject({ hits: 2, size: 0, bytes: 0 })
  })
)

scopedTest("a compute has a span under its caller's, and a memory hit has none", () =>
  withSpans((spans) =>
    Effect.gen(function* () {
      const store = (yield* LRUStore.make({ maxSize: 1 })).namespace("cards")
      const call = store.getOrCompute("k", Effect.withSpan(Effect.void, "query"), TTL)
      yield* Effect.withSpan(Effect.all([call, call]), "request")
      expect(spans.map(({ name, parent, status }) => [name, parent.value?.name, status._tag])).toEqual([
        ["request", undefined, "Ended"],
        ["cache.compute", "request", "Ended"],
        ["query", "cache.compute", "Ended"]
      ])
      expect(spans[1].attributes.get("cache.namespace")).toBe("cards")
    })
  )
)

scopedTest("without a tracer, a compute still has a span of its own, in its caller's trace", () =>
  Effect.gen(function* () {
    const store = (yield* LRUStore.make({ maxSize: 1 })).namespace("cards")
    const compute = Effect.andThen(Effect.annotateCurrentSpan("rows", 3), Effect.currentSpan)
    const [outer, span] = yield* Effect.withSpan(
      Effect.all([Effect.currentSpan, store.getOrCompute("k", compute, TTL)]),
      "request"
    )
    expect([span.name, span.parent.value, span.traceId, span.status._tag]).toEqual([
      "cache.compute",
      outer,
      outer.traceId,
      "Ended"
    ])
    expect(Object.fromEntries(span.attributes)).toEqual({ "cache.namespace": "cards", rows: 3 })
  })
)

const linked = Tracer.externalSpan({ spanId: "1".repeat(16), traceId: "2".repeat(32) })
const unsampled = Tracer.externalSpan({ spanId: "3".repeat(16), traceId: "4".repeat(32), sampled: false })

for (const [setting, around] of Object.entries({
  "no setting": (effect) => effect,
  annotations: Effect.annotateSpans({ tenant: "acme" }),
  links: (effect) => Effect.linkSpans(effect, linked),
  "an unsampled parent": (effect) => Effect.withParentSpan(effect, unsampled),
  "timing off": Effect.withTracerTiming(false),
  "tracing off": Effect.withTracerEnabled(false)
})) {
  scopedTest(`without a tracer, and with ${setting}, a compute's span reads as Effect's own`, () =>
    Effect.gen(function* () {
      const store = (yield* LRUStore.make({ maxSize: 1 })).namespace("cards")
      yield* adjustClock("5 seconds")
      const compute = Effect.andThen(Effect.annotateCurrentSpan("rows", 3), Effect.currentSpan)
      const read = ({ name, kind, parent, sampled, links, attributes, status, spanId, traceId }) => ({
        ...{ name, kind, parent, sampled, links, attributes },
        status: [status._tag, status.startTime, status.endTime],
        ids: [spanId, traceId].map((id) => id.replace(/[0-9a-f]/g, "x"))
      })
      const cached = yield* around(store.getOrCompute("k", compute, TTL))
      const own = yield* around(
        Effect.withSpan(compute, "cache.compute", { attributes: { "cache.namespace": "cards" } })
      )
      expect(read(cached)).toEqual(read(own))
    })
  )
}

scopedTest("calls to a backend have spans, and keys and values are in neither spans nor logs", () =>
  withSpans((spans) =>
    withLogs((lines) =>
      Effect.gen(function* () {
        const store = yield* openFileStore({ directory: yield* temporaryDirectory })
        yield* Effect.replicateEffect(
          store.getOrCompute("secret", Effect.succeed("secret"), { ttl: TTL, tags: ["secret"] }),
          2
        )
        yield* store.getOrCompute("secret2", Effect.succeed(new Map([["secret", () => "secret"]])), TTL)
        expect(spans.map(({ name }) => name)).toEqual(
          expect.arrayContaining(["cache.read", "cache.write", "cache.compute"])
        )
        expect(lines).toEqual([expect.stringContaining("holds a function")])
        expect(inspect([spans, lines], { depth: 8, maxArrayLength: null })).not.toContain("secret")
      })
    )
  )
)

scopedTest("stores that have one namespace share its metrics, and add none", () =>
  Effect.gen(function* () {
    const open = Effect.map(LRUStore.make({ maxSize: 1 }), (store) => store.namespace("twins"))
    yield* open
    const { length } = yield* Metric.snapshot
    yield* open
    expect(yield* Metric.snapshot).toHaveLength(length)
  })
)
