/** A fiber's tracer, on Effect 4. */
import * as Context from "effect/Context"
import * as LogLevel from "effect/LogLevel"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { type AnyFiber, clockOf } from "./fiber.js"
import { UntracedSpan } from "./UntracedSpan.js"

export const hasTracer = (fiber: AnyFiber): boolean => fiber.cache.tracer !== undefined

export const spanTimeNanos = (fiber: AnyFiber): bigint =>
  fiber.getRef(References.TracerTimingEnabled) ? clockOf(fiber).currentTimeNanosUnsafe() : 0n

/** `undefined` if the program has a tracer, or has turned tracing off here. */
export const untracedSpan = (
  fiber: AnyFiber,
  name: string,
  attributes: Readonly<Record<string, string>>,
  now: number
): Tracer.Span | undefined => {
  const { context } = fiber
  const { span: parent, tracerEnabled } = fiber.cache
  if (hasTracer(fiber) || !tracerEnabled) return undefined
  if (parent !== undefined && Context.get(parent.annotations, Tracer.DisablePropagation)) return undefined
  return new UntracedSpan(name, parent, now, () => {
    const minimum = Context.get(context, Tracer.MinimumTraceLevel)
    const isBelowMinimum = LogLevel.isGreaterThan(minimum, Context.get(context, Tracer.CurrentTraceLevel))
    return {
      attributes: new Map(Object.entries({ ...Context.get(context, References.TracerSpanAnnotations), ...attributes })),
      links: [...Context.get(context, References.TracerSpanLinks)],
      sampled: parent?.sampled !== false && !isBelowMinimum,
      isTimed: Context.get(context, References.TracerTimingEnabled)
    }
  })
}
