/**
 * `Deferred.unsafeMake` copies all of Effect's prototype into each Deferred, which is a quarter of a miss that waits.
 * These inherit from one that it made, and own only their state. The state's form is private to Effect, so it is
 * checked, and a version with any other gets `unsafeMake`.
 */
import * as Deferred from "effect/Deferred"
import * as FiberId from "effect/FiberId"
import * as MutableRef from "effect/MutableRef"

const pending = (): object => MutableRef.make({ _tag: "Pending", joiners: [] })

const model: object = Deferred.unsafeMake(FiberId.none)
const holdsData = ([, value]: [string, unknown]): boolean => typeof value === "object" && value !== FiberId.none
const isKnown = JSON.stringify(Object.entries(model).filter(holdsData)) === JSON.stringify([["state", pending()]])

export const makeDeferred = <A>(): Deferred.Deferred<A> => {
  if (!isKnown) return Deferred.unsafeMake(FiberId.none)
  const deferred = Object.create(model)
  deferred.state = pending()
  return deferred
}
