/**
 * The cells behind `Metric`s, on Effect 3. `Metric.update` finds its cell in the registry on every call, which would
 * cost more than the hit it counts, so each cell is looked up once and kept.
 */
import * as FiberRef from "effect/FiberRef"
import * as Metric from "effect/Metric"
import * as MetricBoundaries from "effect/MetricBoundaries"
import * as MetricKey from "effect/MetricKey"
import type * as MetricKeyType from "effect/MetricKeyType"
import type { AnyFiber } from "./fiber.js"

/** Adds to a counter or a gauge, or records a value in a histogram. */
export type Cell = (amount: number) => void

export interface Named {
  readonly name: string
  readonly description: string
}

/** Finds the cells of metrics that are labelled by namespace, and by the attributes of the fiber that made it. */
export interface Meter {
  counter(metric: Named, namespace: string): Cell
  gauge(metric: Named, namespace: string): Cell
  histogram(metric: Named, namespace: string, boundaries: ReadonlyArray<number>): Cell
}

/** Boundaries compare by reference, so new ones would register a new histogram for each store. */
const known = new WeakMap<ReadonlyArray<number>, MetricBoundaries.MetricBoundaries>()

/**
 * Descriptions are left out. Here an exporter takes one from the metric's key, and a program that reads the metric by
 * its name and labels would not find it.
 */
export const meterOf = (fiber: AnyFiber): Meter => {
  const registry = Metric.globalMetricRegistry
  const current = fiber.getFiberRef(FiberRef.currentMetricLabels).filter(({ key }) => key !== "namespace")
  const labelled = <Type extends MetricKeyType.MetricKeyType<number, unknown>>(
    key: MetricKey.MetricKey<Type>,
    namespace: string
  ) => MetricKey.taggedWithLabels(MetricKey.tagged(key, "namespace", namespace), current)
  return {
    counter: ({ name }, namespace) =>
      registry.getCounter(labelled(MetricKey.counter(name, { incremental: true }), namespace)).modify,
    gauge: ({ name }, namespace) => registry.getGauge(labelled(MetricKey.gauge(name), namespace)).modify,
    histogram: ({ name }, namespace, boundaries) => {
      if (!known.has(boundaries)) known.set(boundaries, MetricBoundaries.fromIterable(boundaries))
      const key = MetricKey.histogram(name, known.get(boundaries) as MetricBoundaries.MetricBoundaries)
      return registry.getHistogram(labelled(key, namespace)).update
    }
  }
}
