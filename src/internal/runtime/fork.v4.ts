/** Starting, steering and furnishing the fiber of a compute, on Effect 4. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as References from "effect/References"
import * as Scheduler from "effect/Scheduler"
import * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import type { AnyFiber } from "./fiber.js"
import { addLocal, type Local, withoutLocal } from "./local.js"
import { realTimers } from "./time.js"

/** The services and references of a fiber, kept for starting others like it. */
export type Origin = Context.Context<never>

/** The fiber's own, without its span, its scheduler and its local value. */
export const captureOrigin: Effect.Effect<Origin> = Effect.withFiber((fiber) =>
  Effect.succeed(Context.omit(Tracer.ParentSpan, Scheduler.Scheduler)(withoutLocal(fiber.context)))
)

/** All that a new fiber takes from the one that starts it. */
export type Launch = Context.Context<never>

export const launchFrom = (origin: Origin): Launch => origin

/** `runSync` runs only the tasks of its own fiber's dispatcher, so the computes under it have to share that one. */
class SharedScheduler implements Scheduler.Scheduler {
  readonly executionMode = "sync"

  constructor(
    readonly root: Scheduler.Scheduler,
    private readonly dispatcher: Scheduler.SchedulerDispatcher
  ) {}

  shouldYield(fiber: AnyFiber): boolean {
    return this.root.shouldYield(fiber)
  }

  makeDispatcher(): Scheduler.SchedulerDispatcher {
    return this.dispatcher
  }
}

const schedulerFor = (caller: AnyFiber): Scheduler.Scheduler => {
  const { scheduler } = caller.cache
  const needsSharing = scheduler.executionMode === "sync" && !(scheduler instanceof SharedScheduler)
  return needsSharing ? new SharedScheduler(scheduler, caller.currentDispatcher) : scheduler
}

const annotatedLike = (caller: AnyFiber, context: Origin): Origin => {
  const added = caller.getRef(References.CurrentLogAnnotations)
  const own = Context.get(context, References.CurrentLogAnnotations)
  return added === own ? context : Context.add(context, References.CurrentLogAnnotations, { ...own, ...added })
}

/**
 * A launch like the caller's own. With an `origin` it is like that instead, and takes only the caller's span, log
 * annotations and scheduler. With `callerWins` the origin merely supplies the services that the caller lacks.
 */
export const withLaunch = <A, E>(
  caller: AnyFiber,
  origin: Origin | undefined,
  callerWins: boolean,
  use: (launch: Launch) => Effect.Effect<A, E>
): Effect.Effect<A, E> => {
  const { span } = caller.cache
  const scheduler = schedulerFor(caller)
  let context = caller.context
  let inherited = caller.cache.scheduler
  if (origin !== undefined && callerWins) {
    context = Context.merge(origin, context)
  } else if (origin !== undefined) {
    context = annotatedLike(caller, span === undefined ? origin : Context.add(origin, Tracer.ParentSpan, span))
    inherited = Context.get(origin, Scheduler.Scheduler)
  }
  return use(scheduler === inherited ? context : Context.add(context, Scheduler.Scheduler, scheduler))
}

const UNINTERRUPTIBLE = { uninterruptible: true }

/** Starts an uninterruptible fiber that is nobody's child: on this stack if `immediate`, else through its scheduler. */
export const startFiber = (launch: Launch, program: Effect.Effect<void>, immediate: boolean): AnyFiber =>
  Effect.runForkWith(launch)(immediate ? program : Effect.andThen(Effect.yieldNow, program), UNINTERRUPTIBLE)

export const hasEnded = (fiber: AnyFiber): boolean => fiber.pollUnsafe() !== undefined

export const signalInterrupt = (fiber: AnyFiber): void => fiber.interruptUnsafe()

export const schedule = (fiber: AnyFiber, task: () => void): void => fiber.currentDispatcher.scheduleTask(task, 0)

/** Fibers may outlive their `runSync`, and its scheduler does not say when it has returned. A microtask later it has. */
const hasReturned = new WeakMap<Scheduler.Scheduler, boolean>()

/** Stands for the `runSync` that the fiber runs under, if that has not returned. */
export const runSyncOf = ({ cache: { scheduler } }: AnyFiber): object | undefined => {
  if (scheduler.executionMode !== "sync") return undefined
  const root = scheduler instanceof SharedScheduler ? scheduler.root : scheduler
  if (!hasReturned.has(root)) {
    hasReturned.set(root, false)
    realTimers.queueMicrotask(() => hasReturned.set(root, true))
  }
  return hasReturned.get(root) ? undefined : root
}

/** Taking a permit, using it and giving it back takes fewer steps than this. */
const STEPS_WITH_PERMIT = 24

/** Keeps the scheduler from pausing the fiber while `effect`, which is a few steps long, holds a permit. */
export const withoutPause = <A>(fiber: AnyFiber, effect: Effect.Effect<A>): Effect.Effect<A> =>
  fiber.currentOpCount + STEPS_WITH_PERMIT < fiber.cache.maxOpsBeforeYield
    ? effect
    : Effect.provideService(effect, Scheduler.PreventSchedulerYield, true)

/** Makes a Scope, which `use` has to close. */
export const withScope = (use: (scope: Scope.Scope) => Effect.Effect<void>): Effect.Effect<void> =>
  use(Scope.makeUnsafe())

export const closeScope = (scope: Scope.Scope, exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> =>
  Scope.closeUnsafe(scope as Scope.Closeable, exit) ?? Exit.void

/** Gives the fiber that runs it a Scope, a span and its local value. */
export const furnish = (fiber: AnyFiber, scope: Scope.Scope, span: Tracer.Span, local: Local): Effect.Effect<void> => {
  const scoped = Context.addUnsafe(addLocal(fiber.context, local), Scope.Scope.key, scope)
  // The fiber updates what it has cached of its context cheaply when a span is the only change.
  fiber.setContext(scoped)
  fiber.setContext(Context.addUnsafe(scoped, Tracer.ParentSpan.key, span))
  return Exit.void
}

export const restoreContext = (fiber: AnyFiber, context: Context.Context<never>): Effect.Effect<void> => {
  fiber.setContext(context)
  return Exit.void
}
