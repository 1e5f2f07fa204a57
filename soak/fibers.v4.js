/** Counts the fibers that are running, on Effect 4: those that a `counted` effect has started, with its services. */
import { Effect, Metric } from "effect"

let running = 0

export const counted = Effect.provideService(Metric.FiberRuntimeMetrics, {
  recordFiberStart: () => void running++,
  recordFiberEnd: () => void running--
})
export const countFibers = () => running
