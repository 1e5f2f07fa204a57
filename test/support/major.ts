/** What tests need that differs between Effect's majors, and `Conformance` has no use for. This is Effect 3's side. */
import { Effect, Layer, Metric, TestContext, Tracer } from "effect"

export { FileSystem } from "@effect/platform/FileSystem"
export { layerMemory as memoryKeyValueStore } from "@effect/platform/KeyValueStore"

export const testClockLayer = TestContext.TestContext

/** The Layer that a scoped Effect gives. */
export const unwrapLayer = Layer.unwrapScoped

/** How a fiber ended, or `undefined` while it runs. */
export const exitOf = (fiber) => fiber.unsafePoll() ?? undefined

/** The library's metrics whose only label is this namespace. */
export const metricsOf = (namespace) =>
  Effect.map(Metric.snapshot, (pairs) =>
    Object.fromEntries(
      pairs
        .filter(({ metricKey }) => metricKey.tags.length === 1 && metricKey.tags[0].value === namespace)
        .map(({ metricKey, metricState }) => [
          metricKey.name.replace("effect_cache_store_", ""),
          metricState.sum ?? metricState.count ?? metricState.value
        ])
    )
  )

/** A tracer that makes its spans with `span`. */
export const tracerOf = (span) => Tracer.make({ span, context: (f) => f() })

export const withClock = Effect.withClock

/** Has the scheduler pause each fiber after this many steps. */
export const withStepsBeforePause = Effect.withMaxOpsBeforeYield
