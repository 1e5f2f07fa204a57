import { it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Option, Scope } from "effect"
import { expect } from "vitest"
import { closeScope, makeDeferred, makeScope, replaceRefs } from "../src/internal/engine/shortcuts.js"

it.effect("this version of Effect takes every shortcut", () =>
  Effect.gen(function* () {
    const scope = yield* makeScope()
    const replaced = yield* Effect.withFiberRuntime((fiber) => Effect.succeed(replaceRefs(fiber, fiber.getFiberRefs())))
    expect([makeScope(), closeScope(scope, Exit.void), replaced].map(Exit.isExit)).toEqual([true, true, true])
    expect(Reflect.ownKeys(makeDeferred())).toEqual(["state"])
  })
)

it.effect("a Scope runs its finalizers once, and one that comes after it has closed at once", () =>
  Effect.gen(function* () {
    const seen = []
    const note = (scope, name) => Scope.addFinalizerExit(scope, (exit) => Effect.sync(() => seen.push([name, exit])))
    const [used, unused] = [yield* makeScope(), yield* makeScope()]
    yield* note(used, "early")
    yield* closeScope(unused, Exit.fail("unused"))
    yield* closeScope(used, Exit.succeed("used"))
    yield* closeScope(used, Exit.succeed("again"))
    yield* note(unused, "late")
    expect(seen).toEqual([
      ["early", Exit.succeed("used")],
      ["late", Exit.fail("unused")]
    ])
  })
)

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
