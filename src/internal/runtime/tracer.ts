/** A fiber's tracer, on Effect 3. */
import * as Context from "effect/Context"
import * as DefaultServices from "effect/DefaultServices"
import * as FiberRef from "effect/FiberRef"
import * as Tracer from "effect/Tracer"
import { type AnyFiber, clockOf } from "./fiber.js"
import { UntracedSpan } from "./UntracedSpan.js"

/** The tracer of a program that has set none. It sends its spans nowhere. */
const DEFAULT_TRACER = Context.get(DefaultServices.liveServices, Tracer.Tracer)

export const hasTracer = (fiber: AnyFiber): boolean => fiber.currentTracer !== DEFAULT_TRACER

export const spanTimeNanos = (fiber: AnyFiber): bigint =>
  fiber.getFiberRef(FiberRef.currentTracerTimingEnabled) ? clockOf(fiber).unsafeCurrentTimeNanos() : 0n

/** `undefined` if the program has a tracer, or has turned tracing off here. */
export const untracedSpan = (
  fiber: AnyFiber,
  name: string,
  attributes: Readonly<Record<string, string>>,
  now: number
): Tracer.Span | undefined => {
  const parent = fiber.currentSpan
  if (hasTracer(fiber) || !fiber.getFiberRef(FiberRef.currentTracerEnabled)) return undefined
  if (parent !== undefined && Context.get(parent.context, Tracer.DisablePropagation)) return undefined
  const annotations = fiber.getFiberRef(FiberRef.currentTracerSpanAnnotations)
  const links = fiber.getFiberRef(FiberRef.currentTracerSpanLinks)
  const isTimed = fiber.getFiberRef(FiberRef.currentTracerTimingEnabled)
  return new UntracedSpan(name, parent, now, () => ({
    attributes: new Map([...annotations, ...Object.entries(attributes)]),
    links: [...links],
    sampled: true,
    isTimed
  }))
}
