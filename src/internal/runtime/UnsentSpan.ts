import * as Context from "effect/Context"
import type * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import type * as Tracer from "effect/Tracer"

/**
 * A span for a program that has set no tracer. It shows in stack traces and to `Effect.currentSpan`, but the tracer's
 * own span, whose ids are a quarter of the cost of a miss, is made only if something asks for more than its name.
 */
export class UnsentSpan implements Tracer.Span {
  readonly _tag = "Span"
  readonly kind = "internal"
  readonly sampled = true
  readonly context = Context.empty()
  private made: Tracer.Span | undefined = undefined

  constructor(
    private readonly tracer: Tracer.Tracer,
    readonly name: string,
    private readonly enclosing: Tracer.AnySpan | undefined,
    private readonly given: Readonly<Record<string, string>>
  ) {}

  get parent(): Option.Option<Tracer.AnySpan> {
    return Option.fromNullable(this.enclosing)
  }

  get spanId(): string {
    return this.real.spanId
  }

  get traceId(): string {
    return this.real.traceId
  }

  get status(): Tracer.SpanStatus {
    return this.real.status
  }

  get attributes(): ReadonlyMap<string, unknown> {
    return this.real.attributes
  }

  get links(): ReadonlyArray<Tracer.SpanLink> {
    return this.real.links
  }

  attribute(key: string, value: unknown): void {
    this.real.attribute(key, value)
  }

  event(name: string, startTime: bigint, attributes?: Record<string, unknown>): void {
    this.real.event(name, startTime, attributes)
  }

  addLinks(links: ReadonlyArray<Tracer.SpanLink>): void {
    this.real.addLinks(links)
  }

  end(endTime: bigint, exit: Exit.Exit<unknown, unknown>): void {
    this.made?.end(endTime, exit)
  }

  private get real(): Tracer.Span {
    if (this.made === undefined) {
      this.made = this.tracer.span(this.name, this.parent, this.context, [], 0n, this.kind)
      for (const [key, value] of Object.entries(this.given)) this.made.attribute(key, value)
    }
    return this.made
  }
}
