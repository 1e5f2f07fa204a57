/** Runs a cached function again for some of its hits, and reports the entries that it would not give today. */
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Random from "effect/Random"
import type * as Scope from "effect/Scope"
import { allFound } from "../../contract/backend.js"
import type { NamespaceHandle } from "../../contract/handle.js"
import { type Compute, type Request, Unanswered } from "../../contract/job.js"
import { badOption } from "../../contract/options.js"
import { type Entry, isFresh } from "../../data/entry.js"
import { catchCause } from "../../runtime/effect.js"
import { type AnyFiber, nowOf, withFiber } from "../../runtime/fiber.js"
import { furnish, hasEnded, launchFrom, type Origin, signalInterrupt, startFiber } from "../../runtime/fork.js"
import { type Invocation, invocationOf } from "../../runtime/Invocation.js"
import { firstDifference } from "./difference.js"

/** A program changes its data first and invalidates then. An audit may come between the two. */
const GRACE_MILLIS = 1000
/** After this an audit makes way for the next, so that one call that hangs does not end all auditing. */
const PATIENCE_MILLIS = 10 * 60 * 1000

/** An audit is no part of any compute or transaction. */
const ALONE = { hasEnded: true }

/** The audits of one cached function, one at a time. */
export class Auditor {
  private latest: { readonly fiber: AnyFiber; readonly beganAtMillis: number } | undefined
  private isClosed = false

  private constructor(
    private readonly handle: NamespaceHandle,
    private readonly compute: Compute,
    private readonly origin: Origin,
    private readonly share: number
  ) {}

  /** Nothing if the option `share` asks for no audits. They end with the Scope. */
  static make(
    owner: string,
    given: unknown,
    handle: NamespaceHandle,
    compute: Compute,
    origin: Origin
  ): Effect.Effect<Auditor | undefined, never, Scope.Scope> {
    const share = given === undefined ? 0 : given
    if (typeof share !== "number" || !(share >= 0 && share <= 1))
      throw badOption(owner, "audit", "a number from 0 to 1", share)
    if (share === 0) return Effect.succeed(undefined)
    // So that the metrics are there before the first audit.
    for (const tally of [handle.namespace.audits, handle.namespace.auditMismatches]) tally.add(0)
    return Effect.acquireRelease(Effect.succeed(new Auditor(handle, compute, origin, share)), (auditor) => {
      auditor.isClosed = true
      return auditor.latest === undefined ? Effect.void : Fiber.interrupt(auditor.latest.fiber)
    })
  }

  /** Whether the call that is about to be made is to be audited, if it hits. */
  readonly picksNext: Effect.Effect<boolean> = withFiber((fiber) =>
    this.isFree(fiber) ? Effect.map(Random.next, (draw) => draw < this.share) : Effect.succeed(false)
  )

  /** The request, such that a hit begins an audit. */
  watch(caller: AnyFiber, request: Request): Request {
    return { ...request, onHit: (entry) => this.begin(caller, request, entry) }
  }

  private begin(caller: AnyFiber, request: Request, entry: Entry): void {
    if (!this.isFree(caller)) return
    if (this.latest !== undefined) signalInterrupt(this.latest.fiber)
    const invocation = invocationOf(caller)
    // A call that fails says nothing about the entry.
    const audit = catchCause(
      Effect.interruptible(Effect.suspend(() => this.audit(request, entry, invocation))),
      () => Effect.void
    )
    const fiber = startFiber(launchFrom(this.origin), audit, false)
    this.latest = { fiber, beganAtMillis: nowOf(caller) }
    invocation?.keepOpenFor(fiber)
    fiber.addObserver(() => invocation?.release(fiber))
  }

  private isFree(caller: AnyFiber): boolean {
    const { latest } = this
    if (this.isClosed) return false
    return latest === undefined || hasEnded(latest.fiber) || nowOf(caller) - latest.beganAtMillis >= PATIENCE_MILLIS
  }

  private audit(request: Request, entry: Entry, invocation: Invocation | undefined): Effect.Effect<void, unknown> {
    const { namespace, reporter } = this.handle
    const compared = Effect.ensuring(
      this.compareAnew(request, entry, { ...ALONE, invocation }),
      Effect.sync(() => namespace.audits.add(1))
    )
    return Effect.flatMap(compared, (path) => {
      if (path === undefined) return Effect.void
      return Effect.flatMap(
        Effect.andThen(Effect.sleep(GRACE_MILLIS), this.isStillStored(request, entry)),
        (isStored) => (isStored ? reporter.auditMismatch(namespace, path) : Effect.void)
      )
    })
  }

  /** Calls the function as a compute would be called, and gives the path at which its result is not the entry's. */
  private compareAnew(
    { key, input, guard }: Request,
    entry: Entry,
    local: typeof ALONE & { readonly invocation: unknown }
  ): Effect.Effect<string | undefined, unknown> {
    const inputs = [guard === undefined ? input : guard.take()]
    let path: string | undefined
    // The span is handed its Effect's result, and values stay out of spans.
    const compare = Effect.map(
      Effect.suspend(() => this.compute.start(inputs) as Effect.Effect<unknown, unknown>),
      (result) => {
        const [value] = this.compute.valuesOf(result, inputs)
        if (Unanswered.is(value) || guard?.isIntact() === false) return
        path = firstDifference(entry.value, value, [key, input].flat())
      }
    )
    const spanned = Effect.useSpan("cache.audit", { attributes: this.handle.namespace.spanAttributes }, (span) =>
      Effect.scopedWith((scope) => withFiber((fiber) => Effect.andThen(furnish(fiber, scope, span, local), compare)))
    )
    return Effect.map(spanned, () => path)
  }

  /** It looks past a tier, whose copy may only be late. */
  private isStillStored({ id, key, tags }: Request, entry: Entry): Effect.Effect<boolean, unknown> {
    const { entries } = this.handle
    return withFiber((fiber) => {
      const lookups = [{ id, key, tags }]
      const now = nowOf(fiber)
      const read = entries.readShared?.(lookups, now, false) ?? entries.read(lookups, now, false)
      return Effect.map(
        allFound(read),
        ([stored]) =>
          isFresh(stored, now) &&
          (stored.storedAt === entry.storedAt || stored.storedAt === undefined || entry.storedAt === undefined) &&
          firstDifference(stored.value, entry.value) === undefined
      )
    })
  }
}
