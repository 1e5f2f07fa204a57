import { expect } from "@effect/vitest"
import { Effect, Metric } from "effect"
import { Cached, LRUStore } from "effect-cache-store"
import { scopedTest } from "../src/internal/runtime/testing.js"
import { readHits } from "./support/metrics.js"

scopedTest("each metric is exported once and with a description, even if the program read it first", () =>
  Effect.gen(function* () {
    yield* readHits("cards")
    const options = { name: "cards", ttl: "1 hour", audit: 0.5, store: LRUStore.make({ maxSize: 1 }) }
    yield* Effect.replicateEffect((yield* Cached.perKey(Effect.succeed, options))(1), 2)
    const metrics = (yield* Metric.snapshot).filter(({ attributes }) => attributes?.namespace === "cards")
    expect(metrics.map(({ id }) => id)).toContain("effect_cache_store_audit_mismatches")
    expect(metrics.filter(({ description }) => !description)).toEqual([])
    expect(new Set(metrics.map(({ id }) => id)).size).toBe(metrics.length)
    expect(yield* readHits("cards")).toBe(1)
  }).pipe(Effect.provideService(Metric.MetricRegistry, new Map()))
)
