/**
 * The `Metric`s of one namespace. `Metric.update` finds its cell in the registry on every call, which would cost
 * more than the hit it counts, so each cell is looked up once and kept.
 */
import * as Metric from "effect/Metric"
import * as MetricBoundaries from "effect/MetricBoundaries"
import type * as MetricHook from "effect/MetricHook"
import * as MetricKey from "effect/MetricKey"

const PREFIX = "effect_cache_store_"

/** From 1 ms to about a minute. */
const DURATION_BOUNDARIES = MetricBoundaries.exponential({ start: 1, factor: 2, count: 18 })

/** A number that belongs to one store, mirrored into a metric that all stores with that namespace add to. */
export class Tally {
  value = 0

  constructor(private readonly cell: { modify(amount: number): void }) {}

  add(amount: number): void {
    this.value += amount
    this.cell.modify(amount)
  }
}

export const counter = (name: string, namespace: string): Tally => {
  const key = MetricKey.counter(PREFIX + name, { incremental: true })
  return new Tally(Metric.globalMetricRegistry.getCounter(MetricKey.tagged(key, "namespace", namespace)))
}

export const gauge = (name: string, namespace: string): Tally =>
  new Tally(
    Metric.globalMetricRegistry.getGauge(MetricKey.tagged(MetricKey.gauge(PREFIX + name), "namespace", namespace))
  )

export const histogram = (name: string, namespace: string): MetricHook.MetricHook.Histogram =>
  Metric.globalMetricRegistry.getHistogram(
    MetricKey.tagged(MetricKey.histogram(PREFIX + name, DURATION_BOUNDARIES), "namespace", namespace)
  )
