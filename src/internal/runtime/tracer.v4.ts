/** A fiber's tracer, on Effect 4. */
import * as References from "effect/References"
import { type AnyFiber, clockOf } from "./fiber.js"

export const hasTracer = (fiber: AnyFiber): boolean => fiber.cache.tracer !== undefined

export const spanTimeNanos = (fiber: AnyFiber): bigint =>
  fiber.getRef(References.TracerTimingEnabled) ? clockOf(fiber).currentTimeNanosUnsafe() : 0n
