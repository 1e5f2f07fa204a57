/**
 * The cells behind `Metric`s, on Effect 4. `Metric.update` finds its cell in the registry on every call, which would
 * cost more than the hit it counts, so each cell is looked up once and kept.
 */
import * as Context from "effect/Context"
import * as Metric from "effect/Metric"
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

/** A description is part of a metric's key, and programs read these without one. So it is only added to what is exported. */
const cellOf = <State>(
  registry: Metric.MetricRegistry,
  metric: Metric.Metric<number, State>,
  description: string
): Cell => {
  // Reading a metric registers it. An empty registry then shows under which key, without a search.
  const probe: Metric.MetricRegistry = new Map()
  metric.valueUnsafe(Context.make(Metric.MetricRegistry, probe))
  const [[key, fresh]] = probe
  const metadata = registry.get(key) ?? fresh
  registry.set(key, { ...metadata, description })
  const { modify } = metadata.hooks
  const context = Context.empty()
  return (amount) => modify(amount, context)
}

export const meterOf = (fiber: AnyFiber): Meter => {
  const registry = fiber.getRef(Metric.MetricRegistry)
  const current = fiber.getRef(Metric.CurrentMetricAttributes)
  const labelled = (namespace: string) => ({ attributes: { ...current, namespace } })
  return {
    counter: ({ name, description }, namespace) =>
      cellOf(registry, Metric.counter(name, { incremental: true, ...labelled(namespace) }), description),
    gauge: ({ name, description }, namespace) => cellOf(registry, Metric.gauge(name, labelled(namespace)), description),
    histogram: ({ name, description }, namespace, boundaries) => {
      const options = { boundaries: Metric.boundariesFromIterable(boundaries), ...labelled(namespace) }
      return cellOf(registry, Metric.histogram(name, options), description)
    }
  }
}
