/**
 * Cheaper ways to a miss's Deferred, Scope and fiber refs, which together save a tenth of a miss and a third of one that
 * waits. They rest on forms that are private to Effect, so each form is checked, and any other gets the public function.
 * Like those of `chain.ts`, they act at once, and their results are to be run in the same step.
 */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as ExecutionStrategy from "effect/ExecutionStrategy"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as FiberId from "effect/FiberId"
import type * as FiberRefs from "effect/FiberRefs"
import * as MutableRef from "effect/MutableRef"
import * as Scope from "effect/Scope"

/** An object's own data, as text. */
const formOf = (object: object): string =>
  JSON.stringify(
    Object.entries(object).filter(([, value]) => typeof value === "object" && value !== FiberId.none),
    (_, value) => (value instanceof Map ? `Map(${value.size})` : value)
  )

const modelDeferred = Deferred.unsafeMake(FiberId.none)

const inheritDeferred = <A>(): Deferred.Deferred<A> => {
  const deferred = Object.create(modelDeferred)
  deferred.state = MutableRef.make({ _tag: "Pending", joiners: [] })
  return deferred
}

/** `Deferred.unsafeMake` copies all of Effect's prototype into each Deferred. These own only their state. */
export const makeDeferred: <A>() => Deferred.Deferred<A> =
  formOf(inheritDeferred()) === formOf(modelDeferred) ? inheritDeferred : () => Deferred.unsafeMake(FiberId.none)

interface KnownScope extends Scope.CloseableScope {
  state: { readonly _tag: string; readonly finalizers?: Map<unknown, unknown>; readonly exit?: unknown }
}

const openScope = (prototype: object): KnownScope => {
  const scope = Object.create(prototype)
  scope.strategy = ExecutionStrategy.sequential
  scope.state = { _tag: "Open", finalizers: new Map() }
  return scope
}

const markClosed = (scope: KnownScope, exit: Exit.Exit<unknown, unknown>): KnownScope => {
  scope.state = { _tag: "Closed", exit }
  return scope
}

/** `null` if Scopes have another form. The first compute finds out, since making a Scope takes a fiber. */
let scopePrototype: object | null | undefined

const studyScopes: Effect.Effect<void> = Effect.gen(function* () {
  const [open, closed] = [yield* Scope.make(), yield* Scope.make()]
  yield* Scope.close(closed, Exit.void)
  const prototype = Object.getPrototypeOf(open)
  const isKnown =
    formOf(open) === formOf(openScope(prototype)) &&
    formOf(closed) === formOf(markClosed(openScope(prototype), Exit.void))
  scopePrototype = isKnown ? prototype : null
})

export const makeScope = (): Effect.Effect<Scope.CloseableScope> => {
  if (scopePrototype === undefined) return Effect.flatMap(studyScopes, makeScope)
  return scopePrototype === null ? Scope.make() : Exit.succeed(openScope(scopePrototype))
}

/** Most computes add no finalizer. */
export const closeScope = (scope: Scope.CloseableScope, exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> => {
  if (!scopePrototype || (scope as KnownScope).state.finalizers?.size !== 0) return Scope.close(scope, exit)
  markClosed(scope as KnownScope, exit)
  return Exit.void
}

type RunningFiber = Fiber.RuntimeFiber<unknown, unknown> & { setFiberRefs?(refs: FiberRefs.FiberRefs): void }

/** Replaces the refs of the fiber that calls it. */
export const replaceRefs = (fiber: RunningFiber, refs: FiberRefs.FiberRefs): Effect.Effect<void> => {
  if (fiber.setFiberRefs === undefined) return Effect.updateFiberRefs(() => refs)
  fiber.setFiberRefs(refs)
  return Exit.void
}
