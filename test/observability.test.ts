import { inspect } from "node:util"
import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Metric, Scope, Tracer } from "effect"
import { Cached, LRUStore } from "effect-cache-store"
import { TTL, until } from "../src/internal/conformance/kit.js"
import { forkChild, provideScope } from "../src/internal/runtime/effect.js"
import { adjustClock, scopedTest } from "../src/internal/runtime/testing.js"
import { mapStore } from "./support/backends.js"
import { openFileStore, temporaryDirectory } from "./support/files.js"
import { metricsOf } from "./support/major.js"
import { readHits, withMetricAttributes } from "./support/metrics.js"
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
      ...{ unstored: 0, store_errors: 0, size: 1, bytes: 7, compute_duration_millis: 250 }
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

scopedTest("a metric has the attributes that were current when its store was built, and is read as any other", () =>
  Effect.gen(function* () {
    const inRegion = (region, effect) => withMetricAttributes(effect, { region })
    for (const [region, hits] of [
      ["north", 1],
      ["south", 2]
    ]) {
      const store = (yield* inRegion(region, LRUStore.make({ maxSize: 1 }))).namespace("regions")
      yield* Effect.replicateEffect(store.getOrCompute("k", Effect.void, TTL), hits + 1)
    }
    const read = readHits("regions")
    expect(yield* Effect.all([inRegion("north", read), inRegion("south", read), read])).toEqual([1, 2, 0])
  })
)

scopedTest("a program's own attribute named namespace does not merge the store's", () =>
  Effect.gen(function* () {
    const store = yield* withMetricAttributes(LRUStore.make({ maxSize: 1 }), { namespace: "production" })
    yield* Effect.replicateEffect(store.namespace("own attribute").getOrCompute("k", Effect.void, TTL), 2)
    expect(yield* readHits("own attribute")).toBe(1)
  })
)

for (const [kind, make] of Object.entries({
  perKey: (f, options) => Cached.perKey(f, options),
  batched: (f, options) => Cached.batched((keys) => Effect.forEach(keys, f), options)
})) {
  scopedTest(`what a ${kind} function logs has its caller's annotations, over those of the code that built it`, () =>
    withLogs((lines) =>
      Effect.gen(function* () {
        const options = { name: "logs", store: LRUStore.make({ maxSize: 9 }), ttl: 0, staleWhileRevalidate: TTL }
        const cached = yield* Effect.annotateLogs(
          make(() => Effect.log("query"), options),
          { app: "shop", request: "none" }
        )
        const logged = (call) =>
          Effect.gen(function* () {
            yield* Effect.andThen(
              call,
              until(
                "it has logged",
                Effect.sync(() => lines.length > 0)
              )
            )
            return lines
              .pop()
              .match(/(app|request|user)=\w+/g)
              .sort()
              .join(" ")
          })
        expect(yield* logged(Effect.annotateLogs(cached(1), { request: "a", user: "ada" }))).toBe(
          "app=shop request=a user=ada"
        )
        expect(yield* logged(cached(2))).toBe("app=shop request=none")
        // In the background, and by `refresh`.
        expect(yield* logged(Effect.annotateLogs(cached(1), "request", "b"))).toBe("app=shop request=b")
        expect(yield* logged(Effect.annotateLogs(cached.refresh(3), "request", "c"))).toBe("app=shop request=c")
      })
    )
  )
}

scopedTest("a read's span says the namespace, and whether it hit", () =>
  withSpans((spans) =>
    Effect.gen(function* () {
      const store = (yield* mapStore()).namespace("cards")
      const readsOf = (call) =>
        Effect.suspend(() => {
          spans.length = 0
          return Effect.map(call, () =>
            spans.filter(({ name }) => name === "cache.read").map(({ attributes }) => Object.fromEntries(attributes))
          )
        })
      const own = { "cache.store": "Store.fromBackend", "cache.namespace": "cards" }
      const read = (hit, hits, keys) => ({ ...own, "cache.hit": hit, "cache.hits": hits, "cache.keys": keys })
      const call = store.getOrCompute("k", Effect.succeed(1), { ttl: 1000, tags: ["t"], staleIfError: TTL })
      expect(yield* readsOf(call)).toEqual([read(false, 0, 1), own])
      expect(yield* readsOf(call)).toEqual([read(true, 1, 1)])
      expect(yield* readsOf(store.get("k"))).toEqual([read(true, 1, 1)])
      expect((yield* readsOf(store.getOrComputeMany(["k", "j"], Effect.succeed, TTL)))[0]).toEqual(read(false, 1, 2))
      yield* adjustClock(1000)
      expect(yield* readsOf(store.get("k"))).toEqual([read(false, 0, 1)])
    })
  )
)
