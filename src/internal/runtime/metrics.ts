/**
 * The cells behind `Metric`s, on Effect 3. `Metric.update` finds its cell in the registry on every call, which would
 * cost more than the hit it counts, so each cell is looked up once and kept.
 */
import * as Metric from "effect/Metric"
import * as MetricBoundaries from "effect/MetricBoundaries"
import * as MetricKey from "effect/MetricKey"
import type { AnyFiber } from "./fiber.js"

/** Adds to a counter or a gauge, or records a value in a histogram. */
export type Cell = (amount: number) => void

/** Finds the cells of metrics that are labelled by namespace. */
export interface Meter {
  counter(name: string, namespace: string): Cell
  gauge(name: string, namespace: string): Cell
  histogram(name: string, namespace: string, boundaries: ReadonlyArray<number>): Cell
}

/** Boundaries compare by reference, so new ones would register a new histogram for each store. */
const known = new WeakMap<ReadonlyArray<number>, MetricBoundaries.MetricBoundaries>()

export const meterOf = (_fiber: AnyFiber): Meter => {
  const registry = Metric.globalMetricRegistry
  return {
    counter: (name, namespace) =>
      registry.getCounter(MetricKey.tagged(MetricKey.counter(name, { incremental: true }), "namespace", namespace))
        .modify,
    gauge: (name, namespace) =>
      registry.getGauge(MetricKey.tagged(MetricKey.gauge(name), "namespace", namespace)).modify,
    histogram: (name, namespace, boundaries) => {
      if (!known.has(boundaries)) known.set(boundaries, MetricBoundaries.fromIterable(boundaries))
      const key = MetricKey.histogram(name, known.get(boundaries) as MetricBoundaries.MetricBoundaries)
      return registry.getHistogram(MetricKey.tagged(key, "namespace", namespace)).update
    }
  }
}
