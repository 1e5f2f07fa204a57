/** A fiber's tracer, on Effect 3. */
import * as Context from "effect/Context"
import * as DefaultServices from "effect/DefaultServices"
import * as FiberRef from "effect/FiberRef"
import * as Tracer from "effect/Tracer"
import { type AnyFiber, clockOf } from "./fiber.js"

/** The tracer of a program that has set none. It sends its spans nowhere. */
const DEFAULT_TRACER = Context.get(DefaultServices.liveServices, Tracer.Tracer)

export const hasTracer = (fiber: AnyFiber): boolean => fiber.currentTracer !== DEFAULT_TRACER

export const spanTimeNanos = (fiber: AnyFiber): bigint =>
  fiber.getFiberRef(FiberRef.currentTracerTimingEnabled) ? clockOf(fiber).unsafeCurrentTimeNanos() : 0n

/** Effect 3 has no span that is cheaper to make than `Effect.makeSpan`'s. */
export const untracedSpan = (
  _fiber: AnyFiber,
  _name: string,
  _attributes: Readonly<Record<string, string>>
): Tracer.Span | undefined => undefined
