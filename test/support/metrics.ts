/** Metrics as a program on Effect 3 sets them up and reads them. */
import { Effect, Metric } from "effect"

export const withMetricAttributes = (effect, attributes) => Effect.tagMetrics(effect, attributes)

const hits = Metric.counter("effect_cache_store_hits", { incremental: true })

export const readHits = (namespace) =>
  Effect.map(Metric.value(Metric.tagged(hits, "namespace", namespace)), ({ count }) => count)
