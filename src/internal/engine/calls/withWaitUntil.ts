import * as Effect from "effect/Effect"
import { badOption, misuse } from "../../contract/options.js"
import { withFiber } from "../../runtime/fiber.js"
import { Invocation, type WaitUntil } from "../../runtime/Invocation.js"
import { within } from "./surroundings.js"

const OWNER = "Store.withWaitUntil"

export const withWaitUntil = <A, E, R>(effect: Effect.Effect<A, E, R>, waitUntil: WaitUntil): Effect.Effect<A, E, R> =>
  Effect.uninterruptibleMask((restore) =>
    withFiber((fiber) => {
      if (typeof waitUntil !== "function") return Effect.die(badOption(OWNER, "waitUntil", "a function", waitUntil))
      const invocation = new Invocation(waitUntil)
      // The effect keeps the request open too: a client that hangs up would otherwise end it in the middle of a call.
      const work = {}
      try {
        invocation.keepOpenFor(work)
      } catch (cause) {
        const error = misuse(OWNER, "waitUntil threw. If it is a method, pass (promise) => ctx.waitUntil(promise)")
        return Effect.die(Object.assign(error, { cause }))
      }
      const release = Effect.sync(() => invocation.release(work))
      return Effect.ensuring(within(fiber, { invocation }, restore(effect)), release)
    })
  )
