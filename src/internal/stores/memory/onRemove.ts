/** Calls the user's `onRemove`. What it returns runs in the store's Scope, and a failure is only logged. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import type { Namespace } from "../../contract/Namespace.js"
import { Reporter } from "../../contract/Reporter.js"
import type { MemoryOptions } from "../../contract/Store.js"
import type { TableOptions } from "../../data/Table.js"
import { catchCause, isInterruptedOnly } from "../../runtime/effect.js"
import { type AnyFiber, withFiber } from "../../runtime/fiber.js"
import { captureOrigin, hasEnded, launchFrom, signalInterrupt, startFiber } from "../../runtime/fork.js"

/** Calls that wait for the one under way, of any store: a callback that causes a removal must not grow the stack. */
let queue: Array<() => void> | undefined

const inTurn = (call: () => void): void => {
  if (queue !== undefined) {
    queue.push(call)
    return
  }
  try {
    for (let calls = [call]; calls.length > 0; calls = queue) {
      queue = []
      for (const next of calls) next()
    }
  } finally {
    queue = undefined
  }
}

export const removalListener = (
  name: string,
  onRemove: NonNullable<MemoryOptions["onRemove"]>
): Effect.Effect<TableOptions<Namespace>["onRemove"], never, Scope.Scope> =>
  Effect.gen(function* () {
    const launch = launchFrom(yield* captureOrigin)
    const reporter = new Reporter(name)
    const running = new Set<AnyFiber>()
    let isClosed = false
    yield* Effect.addFinalizer(() =>
      withFiber((closer) => {
        isClosed = true
        const others = [...running].filter((fiber) => fiber !== closer)
        for (const fiber of others) signalInterrupt(fiber)
        return Effect.forEach(others, Fiber.await, { discard: true })
      })
    )

    const follow = (namespace: Namespace, rest: Effect.Effect<unknown, unknown>): void => {
      if (isClosed) return
      const report = (cause: Cause.Cause<unknown>): Effect.Effect<void> =>
        isInterruptedOnly(cause) ? Effect.void : reporter.failure(namespace, "onRemove failed", cause)
      const fiber = startFiber(launch, Effect.asVoid(catchCause(Effect.interruptible(rest), report)), true)
      if (hasEnded(fiber)) return
      running.add(fiber)
      fiber.addObserver(() => running.delete(fiber))
    }

    return (key, value, reason, namespace) =>
      inTurn(() => {
        try {
          const result = onRemove(key, value, reason)
          if (Effect.isEffect(result)) follow(namespace, result as Effect.Effect<unknown, unknown>)
          else if (Predicate.isPromiseLike(result))
            follow(
              namespace,
              Effect.promise(() => result)
            )
        } catch (error) {
          follow(namespace, Effect.die(error))
        }
      })
  })
