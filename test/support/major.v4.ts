/** What tests need that differs between Effect's majors, and `Conformance` has no use for. This is Effect 4's side. */
import { Clock, Effect, Layer, Metric, Scheduler, Tracer } from "effect"
import { TestClock } from "effect/testing"

export { FileSystem } from "effect/FileSystem"
export { layerMemory as memoryKeyValueStore } from "effect/persistence/KeyValueStore"

export const testClockLayer = TestClock.layer()

/** The Layer that a scoped Effect gives. */
export const unwrapLayer = Layer.unwrap

/** How a fiber ended, or `undefined` while it runs. */
export const exitOf = (fiber) => fiber.pollUnsafe()

/** The library's metrics whose only label is this namespace. */
export const metricsOf = (namespace) =>
  Effect.map(Metric.snapshot, (metrics) =>
    Object.fromEntries(
      metrics
        .filter(({ attributes = {} }) => Object.keys(attributes).length === 1 && attributes.namespace === namespace)
        .map(({ id, state }) => [id.replace("effect_cache_store_", ""), state.sum ?? state.count ?? state.value])
    )
  )

/** A tracer that makes its spans with `span`. */
export const tracerOf = (span) => Tracer.make({ span })

export const withClock = (effect, clock) => Effect.provideService(effect, Clock.Clock, clock)

/** Has the scheduler pause each fiber after this many steps. */
export const withStepsBeforePause = (effect, steps) => Effect.provideService(effect, Scheduler.MaxOpsBeforeYield, steps)
