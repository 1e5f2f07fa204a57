/** `Store.forRequests`. On Effect 4 a resolver runs one batch for several computes, in the context of the first. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { badOption } from "../../contract/options.js"
import { forAll } from "../../runtime/eager.js"
import { withFiber } from "../../runtime/fiber.js"
import { localOfRequest } from "../../runtime/local.js"
import { type Dependent, type Surroundings, surroundingsOf, transactionIn, within } from "./surroundings.js"

/** Passes on to each dependent what it would have learned by doing the work itself. */
const allOf = (dependents: ReadonlyArray<Dependent>): Dependent => {
  const tellInheritors = (tell: (dependent: Dependent) => Effect.Effect<void>): Effect.Effect<void> =>
    Effect.asVoid(forAll(dependents, (dependent) => (dependent.inherits ? tell(dependent) : Effect.void)))
  return {
    inherits: dependents.some(({ inherits }) => inherits),
    mayBeShared: dependents.some(({ mayBeShared }) => mayBeShared),
    addTags: (...args) => Effect.asVoid(forAll(dependents, (dependent) => dependent.addTags(...args))),
    beforeRead: (...args) => tellInheritors((dependent) => dependent.beforeRead(...args)),
    afterRead: (...args) => tellInheritors((dependent) => dependent.afterRead(...args))
  }
}

export const forRequests = <A, E, R>(
  entries: Iterable<unknown>,
  effect: Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  withFiber((fiber) => {
    if (!Predicate.isIterable(entries))
      return Effect.die(badOption("Store.forRequests", "entries", "the array that the resolver was given", entries))
    const own = surroundingsOf(fiber)
    const all = [own, ...Array.from(entries, (entry) => localOfRequest(entry) as Surroundings | undefined)]
    const dependents = [...new Set(all.flatMap((surroundings) => surroundings?.dependent ?? []))]
    // The batch then reads through the first request's transaction, which may yet be rolled back.
    if (transactionIn(own) !== undefined) for (const dependent of dependents) dependent.isOutdated = true
    return dependents.length === 0 ? effect : within(fiber, { dependent: allOf(dependents) }, effect)
  })
