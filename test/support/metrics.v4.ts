/** Metrics as a program on Effect 4 sets them up and reads them. */
import { Effect, Metric } from "effect"

export const withMetricAttributes = (effect, attributes) =>
  Effect.provideService(effect, Metric.CurrentMetricAttributes, attributes)

export const readHits = (namespace) => {
  const hits = Metric.counter("effect_cache_store_hits", { incremental: true, attributes: { namespace } })
  return Effect.map(Metric.value(hits), ({ count }) => count)
}
