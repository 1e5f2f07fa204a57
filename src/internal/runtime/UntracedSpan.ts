import * as Context from "effect/Context"
import type * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import type * as Tracer from "effect/Tracer"

/** What `Effect.makeSpan` would take from the fiber. */
export interface Inherited {
  readonly attributes: Map<string, unknown>
  readonly links: Array<Tracer.SpanLink>
  readonly sampled: boolean
  readonly isTimed: boolean
}

type SpanEvent = readonly [name: string, startTime: bigint, attributes: Record<string, unknown>]

interface Details {
  readonly inherited: Inherited
  readonly events: Array<SpanEvent>
  spanId: string | undefined
  traceId: string | undefined
}

const randomHex = (length: number): string => {
  let hex = ""
  while (hex.length < length) hex += (2 ** 28 + Math.floor(Math.random() * 2 ** 28)).toString(16).slice(1)
  return hex.slice(0, length)
}

/**
 * The span of a compute in a program with no tracer. It reads as Effect's own does, and works out each part only when
 * asked: `Effect.makeSpan` would be a sixth of a miss, for a span that is sent nowhere.
 */
export class UntracedSpan implements Tracer.Span {
  readonly _tag = "Span"
  private made: Details | undefined = undefined
  private exit: Exit.Exit<unknown, unknown> | undefined = undefined
  private endMillis = 0

  constructor(
    readonly name: string,
    private readonly above: Tracer.AnySpan | undefined,
    private readonly startMillis: number,
    private readonly inherit: () => Inherited
  ) {}

  get kind(): Tracer.SpanKind {
    return "internal"
  }

  get parent(): Option.Option<Tracer.AnySpan> {
    return this.above === undefined ? Option.none() : Option.some(this.above)
  }

  get annotations(): Context.Context<never> {
    return Context.empty()
  }

  /** Effect 3's name for `annotations`. */
  get context(): Context.Context<never> {
    return Context.empty()
  }

  get spanId(): string {
    this.details.spanId ??= randomHex(16)
    return this.details.spanId
  }

  get traceId(): string {
    this.details.traceId ??= this.above?.traceId ?? randomHex(32)
    return this.details.traceId
  }

  get attributes(): ReadonlyMap<string, unknown> {
    return this.details.inherited.attributes
  }

  get links(): ReadonlyArray<Tracer.SpanLink> {
    return this.details.inherited.links
  }

  get sampled(): boolean {
    return this.details.inherited.sampled
  }

  get events(): ReadonlyArray<SpanEvent> {
    return this.details.events
  }

  get status(): Tracer.SpanStatus {
    const { exit } = this
    const startTime = this.nanos(this.startMillis)
    if (exit === undefined) return { _tag: "Started", startTime }
    return { _tag: "Ended", startTime, endTime: this.nanos(this.endMillis), exit }
  }

  attribute(key: string, value: unknown): void {
    this.details.inherited.attributes.set(key, value)
  }

  event(name: string, startTime: bigint, attributes: Record<string, unknown> = {}): void {
    this.details.events.push([name, startTime, attributes])
  }

  addLinks(links: ReadonlyArray<Tracer.SpanLink>): void {
    this.details.inherited.links.push(...links)
  }

  end(endTime: bigint, exit: Exit.Exit<unknown, unknown>): void {
    this.endAt(Number(endTime) / 1e6, exit)
  }

  endAt(millis: number, exit: Exit.Exit<unknown, unknown>): void {
    if (this.exit !== undefined) return
    this.endMillis = millis
    this.exit = exit
  }

  private get details(): Details {
    this.made ??= { inherited: this.inherit(), events: [], spanId: undefined, traceId: undefined }
    return this.made
  }

  private nanos(millis: number): bigint {
    return this.details.inherited.isTimed && Number.isFinite(millis) ? BigInt(Math.floor(millis)) * 1_000_000n : 0n
  }
}
