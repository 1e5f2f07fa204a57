/**
 * The cells behind `Metric`s, on Effect 4. `Metric.update` finds its cell in the registry on every call, which would
 * cost more than the hit it counts, so each cell is looked up once and kept.
 */
import * as Context from "effect/Context"
import * as Metric from "effect/Metric"
import type { AnyFiber } from "./fiber.js"

/** Adds to a counter or a gauge, or records a value in a histogram. */
export type Cell = (amount: number) => void

/** Finds the cells of metrics that are labelled by namespace. */
export interface Meter {
  counter(name: string, namespace: string): Cell
  gauge(name: string, namespace: string): Cell
  histogram(name: string, namespace: string, boundaries: ReadonlyArray<number>): Cell
}

const cellOf = <State>(registry: Metric.MetricRegistry, metric: Metric.Metric<number, State>): Cell => {
  // Reading a metric registers it. An empty registry then shows under which key, without a search.
  const probe: Metric.MetricRegistry = new Map()
  metric.valueUnsafe(Context.make(Metric.MetricRegistry, probe))
  const [[key, fresh]] = probe
  const metadata = registry.get(key) ?? fresh
  registry.set(key, metadata)
  const { modify } = metadata.hooks
  const context = Context.empty()
  return (amount) => modify(amount, context)
}

export const meterOf = (fiber: AnyFiber): Meter => {
  const registry = fiber.getRef(Metric.MetricRegistry)
  return {
    counter: (name, namespace) =>
      cellOf(registry, Metric.counter(name, { incremental: true, attributes: { namespace } })),
    gauge: (name, namespace) => cellOf(registry, Metric.gauge(name, { attributes: { namespace } })),
    histogram: (name, namespace, boundaries) =>
      cellOf(
        registry,
        Metric.histogram(name, { boundaries: Metric.boundariesFromIterable(boundaries), attributes: { namespace } })
      )
  }
}
