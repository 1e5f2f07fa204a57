/** What the rules of the contract suite are written with. */
import { assert } from "@effect/vitest"
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { EntryInfo, Store } from "../../Store.js"
import { catchCause, forkChild } from "../runtime/effect.js"
import { defectOf } from "../runtime/testing.js"
import { realSleep } from "../runtime/time.js"

/** Long enough that no server expires an entry in real time while a test runs. */
export const TTL = "10 minutes"
export const MINUTE = 60_000
const PATIENCE_MILLIS = 20_000

export interface Kit {
  /** A namespace that no other test uses. */
  readonly store: Store
  /** A tag that no other test uses. */
  readonly tag: (name: string) => string
  /** Builds the store again, to close it. */
  readonly build: Effect.Effect<Store, unknown, Scope.Scope>
}

/** Each rule is a test, under its name. */
export type Rules = Readonly<Record<string, (kit: Kit) => Effect.Effect<void, unknown, Scope.Scope>>>

/** Waits for a condition. A store may be a real server away, which no `TestClock` hurries. */
export const until = (what: string, holds: Effect.Effect<boolean, unknown>): Effect.Effect<void, unknown> =>
  Effect.gen(function* () {
    const deadline = performance.now() + PATIENCE_MILLIS
    while (!(yield* holds)) {
      assert.isBelow(performance.now(), deadline, `gave up waiting until ${what}`)
      yield* realSleep(1)
    }
  })

/** Forks `calls`, and returns when `count` more misses have their flights. */
export const forkMisses = <A, E>(
  store: Pick<Store, "stats">,
  count: number,
  calls: Effect.Effect<A, E>
): Effect.Effect<Fiber.Fiber<A, E>, unknown> =>
  Effect.gen(function* () {
    const { misses } = yield* store.stats
    const fiber = yield* forkChild(calls)
    const arrived = Effect.map(store.stats, (stats) => stats.misses >= misses + count)
    yield* until(`${count} callers have missed`, arrived)
    return fiber
  })

export const joinAll = <A, E>(fibers: ReadonlyArray<Fiber.Fiber<A, E>>): Effect.Effect<Array<A>, E> =>
  Effect.forEach(fibers, (fiber) => Fiber.join(fiber))

export const times = <A, E>(count: number, call: Effect.Effect<A, E>): Effect.Effect<Array<A>, E> =>
  Effect.all(Effect.replicate(call, count), { concurrency: "unbounded" })

/** A compute that ends when the test says so. */
export interface Gate {
  readonly compute: Effect.Effect<unknown, unknown>
  readonly started: Effect.Effect<void>
  readonly interrupted: Effect.Effect<void>
  runs(): number
  end(result: Effect.Effect<unknown, unknown>): Effect.Effect<unknown>
}

export const makeGate: Effect.Effect<Gate> = Effect.gen(function* () {
  const started = yield* Deferred.make<void>()
  const interrupted = yield* Deferred.make<void>()
  const result = yield* Deferred.make<unknown, unknown>()
  let runs = 0
  return {
    compute: Effect.sync(() => runs++).pipe(
      Effect.andThen(Deferred.succeed(started, undefined)),
      Effect.andThen(Deferred.await(result)),
      Effect.onInterrupt(() => Deferred.succeed(interrupted, undefined))
    ),
    started: Deferred.await(started),
    interrupted: Deferred.await(interrupted),
    runs: () => runs,
    end: (ending) => Deferred.complete(result, ending)
  }
})

export const dieWith = (message: string): Effect.Effect<never> => Effect.suspend(() => Effect.die(new Error(message)))

export const unreachable: Effect.Effect<never> = dieWith("this compute should not have run")

export const gives = <A>(effect: Effect.Effect<A, unknown>, expected: A): Effect.Effect<void, unknown> =>
  Effect.map(effect, (actual) => assert.deepStrictEqual(actual, expected))

export const holds = (store: Store, key: unknown, value: unknown): Effect.Effect<void, unknown> =>
  gives(Effect.map(store.peek(key), Option.toArray), [value])

export const lacks = (store: Store, key: unknown): Effect.Effect<void, unknown> =>
  gives(Effect.map(store.peek(key), Option.toArray), [])

/** The key has to have an entry, fresh or stale. */
export const infoOf = (store: Store, key: unknown): Effect.Effect<EntryInfo<unknown>, unknown> =>
  Effect.map(store.inspect(key), Option.getOrThrow)

export const comesToHold = (store: Store, key: unknown, value: unknown): Effect.Effect<void, unknown> =>
  until("the value is stored", Effect.map(store.peek(key), Option.contains(value)))

export const failsWith = (effect: Effect.Effect<unknown, unknown>, error: unknown): Effect.Effect<void, unknown> =>
  gives(Effect.flip(effect), error)

/** The defect of `effect`, whose message has to match. */
export const diesWith = (effect: Effect.Effect<unknown, unknown>, message: RegExp): Effect.Effect<unknown> =>
  Effect.map(Effect.exit(effect), (exit) => {
    const defect = Exit.isFailure(exit) ? defectOf(exit.cause) : undefined
    assert.instanceOf(defect, Error, `expected a defect matching ${message}`)
    assert.match(defect.message, message)
    return defect
  })

/** Checks each case with a namespace and tags of its own. A failure names its case. */
export const forEachCase = <Case>(
  kit: Kit,
  cases: Readonly<Record<string, Case>>,
  check: (kit: Kit, item: Case, name: string) => Effect.Effect<unknown, unknown, Scope.Scope>
): Effect.Effect<void, unknown> =>
  Effect.forEach(
    Object.entries(cases),
    ([name, item]) => {
      const own = { ...kit, store: kit.store.namespace(name), tag: (tag: string) => kit.tag(`${name}:${tag}`) }
      return catchCause(Effect.scoped(check(own, item, name)), (cause) => {
        const error = Cause.squash(cause)
        if (error instanceof Error) error.message = `${name}: ${error.message}`
        return Effect.failCause(cause)
      })
    },
    { discard: true }
  )

/** Forks a call whose compute ends with `gate`, and returns when the compute has got that far. */
export const forkUntil = <A, E>(gate: Gate, call: Effect.Effect<A, E>): Effect.Effect<Fiber.Fiber<A, E>> =>
  Effect.tap(forkChild(call), () => gate.started)

/** Lets the gate's compute succeed with `value`, which `caller` must then be given. */
export const finish = (
  gate: Gate,
  caller: Fiber.Fiber<unknown, unknown>,
  value: unknown
): Effect.Effect<void, unknown> => Effect.andThen(gate.end(Effect.succeed(value)), gives(Fiber.join(caller), value))
