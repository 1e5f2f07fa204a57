/** A fiber's tracer, on Effect 4. */
import * as Context from "effect/Context"
import * as Option from "effect/Option"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { type AnyFiber, clockOf } from "./fiber.js"

export const hasTracer = (fiber: AnyFiber): boolean => fiber.cache.tracer !== undefined

export const spanTimeNanos = (fiber: AnyFiber): bigint =>
  fiber.getRef(References.TracerTimingEnabled) ? clockOf(fiber).currentTimeNanosUnsafe() : 0n

type Attributes = Readonly<Record<string, string>>

/** Effect's own span, untimed, with attributes that are filled in only if something asks for them. */
class UntracedSpan extends Tracer.NativeSpan {
  constructor(
    name: string,
    parent: Tracer.AnySpan | undefined,
    private given: Attributes | undefined,
    private readonly services: Context.Context<never>
  ) {
    super({
      name,
      parent: Option.fromUndefinedOr(parent),
      annotations: Context.empty(),
      links: [],
      startTime: 0n,
      kind: "internal",
      sampled: parent?.sampled ?? true
    })
  }

  override get attributes(): Map<string, unknown> {
    const attributes = super.attributes
    if (this.given === undefined) return attributes
    const all = { ...Context.get(this.services, References.TracerSpanAnnotations), ...this.given }
    this.given = undefined
    for (const [key, value] of Object.entries(all)) attributes.set(key, value)
    return attributes
  }
}

/** A span for a program with no tracer, where `Effect.makeSpan` would be a sixth of a miss. `undefined` otherwise. */
export const untracedSpan = (fiber: AnyFiber, name: string, attributes: Attributes): Tracer.Span | undefined => {
  const { span: parent, tracerEnabled } = fiber.cache
  if (hasTracer(fiber) || !tracerEnabled || fiber.getRef(References.TracerSpanLinks).length > 0) return undefined
  if (parent !== undefined && Context.get(parent.annotations, Tracer.DisablePropagation)) return undefined
  return new UntracedSpan(name, parent, attributes, fiber.context)
}
