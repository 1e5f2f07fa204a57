/**
 * `flatMap` and its kin for the path of a miss, where most steps of a memory store have already succeeded. Each
 * combinator costs a fiber about as much as a whole hit, so these go straight on when they can. They call their
 * functions at once, and so belong only where the result is run in the same step.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"

/** Only for the library's own Effects: a user's error class could have this tag too. */
export const isDone = <A, E, R>(effect: Effect.Effect<A, E, R>): effect is Exit.Success<A, never> =>
  (effect as Exit.Exit<A, E>)._tag === "Success"

export const chain = <A, E, R, B, E2, R2>(
  effect: Effect.Effect<A, E, R>,
  next: (value: A) => Effect.Effect<B, E2, R2>
): Effect.Effect<B, E | E2, R | R2> => (isDone(effect) ? next(effect.value) : Effect.flatMap(effect, next))

export const chainEither = <A, E, B, E2>(
  effect: Effect.Effect<A, E>,
  onSuccess: (value: A) => Effect.Effect<B, E2>,
  onFailure: (error: E) => Effect.Effect<B, E2>
): Effect.Effect<B, E2> =>
  isDone(effect) ? onSuccess(effect.value) : Effect.matchEffect(effect, { onSuccess, onFailure })

/** Goes on with the Exit of `effect`, in fewer steps than `Effect.exit` and `flatMap` take. */
export const afterExit = <A, E, B, E2>(
  effect: Effect.Effect<A, E>,
  next: (exit: Exit.Exit<A, E>) => Effect.Effect<B, E2>
): Effect.Effect<B, E2> =>
  Effect.matchCauseEffect(effect, {
    onSuccess: (value) => next(Exit.succeed(value)),
    onFailure: (cause) => next(Exit.failCause(cause))
  })

/** Runs `build` now. What it throws is the Effect's defect. */
export const eagerly = <A, E, R>(build: () => Effect.Effect<A, E, R>): Effect.Effect<A, E, R> => {
  try {
    return build()
  } catch (defect) {
    return Exit.die(defect)
  }
}

/** Enough calls at once to fill a pipeline, and few enough that each meets its deadline. */
export const CONCURRENCY = 1024

/** Calls `f` at once for as long as it has no need to wait, as in a memory store, and concurrently from then on. */
export const forAll = <A>(
  items: ReadonlyArray<A>,
  f: (item: A, index: number) => Effect.Effect<unknown>
): Effect.Effect<unknown> => {
  for (let at = 0; at < items.length; at++) {
    const step = f(items[at], at)
    if (isDone(step)) continue
    if (at === items.length - 1) return step
    return Effect.forEach(items.slice(at), (item, offset) => (offset === 0 ? step : f(item, at + offset)), {
      concurrency: CONCURRENCY,
      discard: true
    })
  }
  return Exit.void
}
