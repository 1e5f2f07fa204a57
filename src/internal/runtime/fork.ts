/** Starting, steering and furnishing the fiber of a compute, on Effect 3. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as FiberId from "effect/FiberId"
import * as FiberRef from "effect/FiberRef"
import * as FiberRefs from "effect/FiberRefs"
import * as HashMap from "effect/HashMap"
import * as Runtime from "effect/Runtime"
import * as RuntimeFlags from "effect/RuntimeFlags"
import * as Scheduler from "effect/Scheduler"
import * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import type { AnyFiber } from "./fiber.js"
import { currentLocal, type Local } from "./local.js"
import { isolateRequests } from "./requestCache.v3.js"

/** The services and fiber refs of a fiber, kept for starting others like it. */
export type Origin = Runtime.Runtime<never>

/** The fiber's own, without its span and its local value. */
export const captureOrigin: Effect.Effect<Origin> = Effect.map(Effect.runtime<never>(), (runtime) =>
  Runtime.deleteFiberRef(Runtime.updateContext(runtime, Context.omit(Tracer.ParentSpan)), currentLocal)
)

/** All that a new fiber takes from the one that starts it. */
export interface Launch {
  readonly runtime: Runtime.Runtime<never>
  readonly scheduler: Scheduler.Scheduler | undefined
}

const NOT_INHERITED = (RuntimeFlags.Interruption | RuntimeFlags.WindDown) as RuntimeFlags.RuntimeFlag

export const launchFrom = ({ context, fiberRefs, runtimeFlags }: Origin, scheduler?: Scheduler.Scheduler): Launch => ({
  runtime: Runtime.make({ context, fiberRefs, runtimeFlags: RuntimeFlags.disable(runtimeFlags, NOT_INHERITED) }),
  scheduler
})

const annotatedLike = (caller: AnyFiber, refs: FiberRefs.FiberRefs): FiberRefs.FiberRefs => {
  const fiberRef = FiberRef.currentLogAnnotations
  const added = caller.getFiberRef(fiberRef)
  const own = FiberRefs.getOrDefault(refs, fiberRef)
  if (added === own) return refs
  return FiberRefs.updateAs(refs, { fiberId: caller.id(), fiberRef, value: HashMap.union(own, added) })
}

/**
 * A launch like the caller's own. With an `origin` it is like that instead, and takes only the caller's span, log
 * annotations and scheduler. With `callerWins` the origin merely supplies the services that the caller lacks.
 */
export const withLaunch = <A, E>(
  _caller: AnyFiber,
  origin: Origin | undefined,
  callerWins: boolean,
  use: (launch: Launch) => Effect.Effect<A, E>
): Effect.Effect<A, E> =>
  Effect.withFiberRuntime((caller, { runtimeFlags }) => {
    if (origin === undefined || callerWins) {
      const context = origin ? Context.merge(origin.context, caller.currentContext) : caller.currentContext
      return use(launchFrom({ context, fiberRefs: caller.getFiberRefs(), runtimeFlags } as Origin))
    }
    const span = caller.currentSpan
    const context = span === undefined ? origin.context : Context.add(origin.context, Tracer.ParentSpan, span)
    const like = {
      context,
      fiberRefs: annotatedLike(caller, origin.fiberRefs),
      runtimeFlags: origin.runtimeFlags
    } as Origin
    return use(launchFrom(like, caller.currentScheduler))
  })

/** Starts an uninterruptible fiber that is nobody's child: on this stack if `immediate`, else through its scheduler. */
export const startFiber = (
  { runtime, scheduler }: Launch,
  program: Effect.Effect<void>,
  immediate: boolean
): AnyFiber => Runtime.runFork(runtime, program, scheduler === undefined ? { immediate } : { immediate, scheduler })

export const hasEnded = (fiber: AnyFiber): boolean => fiber.unsafePoll() !== null

export const signalInterrupt = (fiber: AnyFiber): void => fiber.unsafeInterruptAsFork(FiberId.none)

export const schedule = (fiber: AnyFiber, task: () => void): void => fiber.currentScheduler.scheduleTask(task, 0, fiber)

/** Stands for the `runSync` that the fiber runs under, if that has not returned. */
export const runSyncOf = ({ currentScheduler: scheduler }: AnyFiber): object | undefined =>
  scheduler instanceof Scheduler.SyncScheduler && !scheduler.deferred ? scheduler : undefined

/** Taking a permit restarts the fiber's count of steps, and holding it takes fewer than this. */
const STEPS_WITH_PERMIT = 64

/** Keeps the scheduler from pausing the fiber while `effect`, which is a few steps long, holds a permit. */
export const withoutPause = <A>(fiber: AnyFiber, effect: Effect.Effect<A>): Effect.Effect<A> =>
  fiber.getFiberRef(FiberRef.currentMaxOpsBeforeYield) > STEPS_WITH_PERMIT
    ? effect
    : Effect.withMaxOpsBeforeYield(effect, Number.MAX_SAFE_INTEGER)

/** Makes a Scope, which `use` has to close. */
export const withScope = (use: (scope: Scope.Scope) => Effect.Effect<void>): Effect.Effect<void> =>
  Effect.flatMap(Scope.make(), use)

export const closeScope = (scope: Scope.Scope, exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> =>
  Scope.close(scope as Scope.CloseableScope, exit)

/**
 * Gives the fiber that runs it a Scope, a span and its local value, all in one change.
 *
 * A ref keeps a stack of the values that each ancestor gave it. These take the place of the caller's, as they would if
 * the compute ran in the caller's fiber. On top of it they would pass to whoever joins a child of the compute, and
 * nested computes would copy ever longer stacks.
 */
export const furnish = (fiber: AnyFiber, scope: Scope.Scope, span: Tracer.Span, local: Local): Effect.Effect<void> => {
  const services = new Map(fiber.currentContext.unsafeMap)
  services.set(Scope.Scope.key, scope).set(Tracer.ParentSpan.key, span)
  const requests = isolateRequests(fiber.getFiberRef(FiberRef.currentRequestCache))
  // `FiberRefs.updateManyAs` would hash both contexts, to compare them.
  return Effect.updateFiberRefs((id, refs) => {
    const locals = new Map(refs.locals)
    const set = <A>(ref: FiberRef.FiberRef<A>, value: A): void => {
      const [caller, ...older] = (locals.get(ref) ?? []).filter(([setter]) => setter !== id)
      locals.set(ref, [[caller?.[0] ?? id, value], ...older])
    }
    set(FiberRef.currentContext, Context.unsafeMake(services))
    set(currentLocal, local)
    set(FiberRef.currentRequestCache, requests)
    return FiberRefs.unsafeMake(locals)
  })
}

export const restoreContext = (_fiber: AnyFiber, context: Context.Context<never>): Effect.Effect<void> =>
  FiberRef.set(FiberRef.currentContext, context)
