import { it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Option } from "effect"
import { expect } from "vitest"
import { makeDeferred } from "../src/internal/engine/makeDeferred.js"

it("this version of Effect gets the cheap kind of Deferred", () => {
  expect(Reflect.ownKeys(makeDeferred())).toEqual(["state"])
})

it.effect("each Deferred has its own waiters and its own result", () =>
  Effect.gen(function* () {
    const [first, second] = [makeDeferred(), makeDeferred()]
    const [stays, leaves, other] = yield* Effect.forEach([first, first, second], (one) =>
      Effect.fork(Deferred.await(one))
    )
    yield* Effect.yieldNow()
    yield* Fiber.interrupt(leaves)
    Deferred.unsafeDone(first, Exit.succeed(1))
    expect([yield* Fiber.join(stays), yield* Deferred.await(first)]).toEqual([1, 1])
    expect(yield* Fiber.poll(other)).toEqual(Option.none())
    expect(yield* Deferred.isDone(makeDeferred())).toBe(false)
    Deferred.unsafeDone(second, Exit.succeed(2))
    expect(yield* Fiber.join(other)).toBe(2)
  })
)
