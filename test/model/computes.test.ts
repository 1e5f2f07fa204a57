/** Generated computes do through a cache just what they do under `Effect.scoped` in a forked fiber. */
import { expect, it } from "@effect/vitest"
import { Cause, Deferred, Effect, Exit, Fiber, Layer, Option } from "effect"
import { TTLStore } from "effect-cache-store"
import fc from "fast-check"
import { COMPUTES } from "../../src/internal/conformance/computed.js"
import { TTL } from "../../src/internal/conformance/kit.js"
import {
  forkChild,
  isInterruptedOnly,
  isTypedFailure,
  provideScope,
  scopedLayer,
  serviceKey
} from "../../src/internal/runtime/effect.js"
import { withLoggers, yieldNow } from "../../src/internal/runtime/testing.js"
import { mapStore } from "../support/backends.js"
import { locale, makeRequests } from "./effects.js"

const Tenant = serviceKey("Tenant")

const { program } = fc.letrec((tie) => {
  const leaf = fc.tuple(
    fc.constantFrom(
      "look",
      "look",
      "finalizer",
      "finalizer",
      "yield",
      "promise",
      "request",
      "joinOlder",
      "joinOlder",
      "forkChild",
      "forkScoped",
      "write"
    )
  )
  const inner = tie("program")
  const wrappers = [
    "service",
    "layer",
    "locally",
    "span",
    "scoped",
    "forkJoin",
    "forkInterrupt",
    "uninterruptible",
    "exit",
    "cached",
    "cached"
  ]
  return {
    program: fc.oneof(
      { maxDepth: 4, depthIdentifier: "program" },
      { weight: 5, arbitrary: leaf },
      { weight: 1, arbitrary: fc.tuple(fc.constantFrom("fail", "die", "interrupt")) },
      { weight: 8, arbitrary: fc.tuple(fc.constantFrom(...wrappers), inner) },
      { weight: 8, arbitrary: fc.tuple(fc.constant("sequence"), inner, inner, inner) },
      { weight: 2, arbitrary: fc.tuple(fc.constant("together"), inner, inner) }
    )
  }
})

const endingOf = (exit) => {
  if (Exit.isSuccess(exit)) return exit.value
  return isInterruptedOnly(exit.cause) ? "interrupted" : [isTypedFailure(exit.cause), Cause.squash(exit.cause)]
}

const look = Effect.all([
  Tenant,
  locale.get,
  Effect.map(Effect.option(Effect.currentSpan), (span) => Option.getOrUndefined(span)?.name)
])

/** Runs a program, with `through` around it and around its "cached" parts. It gives all that could be observed. */
const observe = (program, through) =>
  Effect.gen(function* () {
    /** Branches that run together have a list each, as their order among themselves is free. */
    const events = { "": [] }
    const { request, withRequests } = yield* makeRequests
    const older = yield* locale.locally(Effect.provideService(forkChild(Effect.void), Tenant, "older"), "older")

    const build = ([name, ...children], path, branch) => {
      const note = (what) => Effect.map(look, (seen) => events[branch].push([path, what, ...seen]))
      const child = (at = 0) => build(children[at], `${path}.${at}`, branch)
      const hanging = (fork, before = Effect.void) =>
        Effect.gen(function* () {
          const started = yield* Deferred.make()
          const hang = Effect.all([Effect.exit(before), Deferred.succeed(started, undefined), Effect.never])
          const fiber = yield* fork(Effect.interruptible(Effect.ensuring(hang, note("stopped"))))
          return yield* Effect.as(Deferred.await(started), fiber)
        })
      const finalizer = Effect.addFinalizer((exit) => note(exit._tag))
      const steps = {
        look: () => look,
        finalizer: () => Effect.asVoid(finalizer),
        yield: () => yieldNow,
        promise: () => Effect.promise(async () => path),
        request: () => request(path.length),
        write: () => Effect.asVoid(locale.set(path)),
        joinOlder: () => Effect.andThen(Fiber.join(older), look),
        forkChild: () => Effect.asVoid(hanging(forkChild)),
        forkScoped: () => Effect.asVoid(hanging((effect) => Effect.forkScoped(effect))),
        fail: () => Effect.fail(path),
        die: () => Effect.die(path),
        interrupt: () => Effect.interrupt,
        service: () => Effect.provideService(child(), Tenant, path),
        layer: () => Effect.provide(child(), Layer.fresh(scopedLayer(Tenant, Effect.as(finalizer, path)))),
        locally: () => locale.locally(child(), path),
        span: () => Effect.withSpan(child(), path),
        scoped: () => Effect.scoped(child()),
        forkJoin: () => Effect.flatMap(forkChild(child()), Fiber.join),
        forkInterrupt: () => Effect.asVoid(Effect.flatMap(hanging(forkChild, child()), Fiber.interrupt)),
        uninterruptible: () => Effect.uninterruptible(child()),
        exit: () => Effect.map(Effect.exit(child()), endingOf),
        cached: () => through(path, child()),
        sequence: () => Effect.all([child(0), child(1), child(2), look]),
        together: () =>
          Effect.forEach(
            children,
            (child, at) => {
              events[`${path}.${at}`] = []
              const own = Effect.scoped(build(child, `${path}.${at}`, `${path}.${at}`))
              return Effect.map(Effect.flatMap(forkChild(own), Fiber.await), endingOf)
            },
            { concurrency: "unbounded" }
          )
      }
      return steps[name]()
    }

    const call = Effect.all([Effect.map(Effect.exit(through("top", build(program, "0", ""))), endingOf), look])
    const result = yield* locale.locally(
      call.pipe(withRequests, Effect.withSpan("request"), Effect.provideService(Tenant, "acme")),
      "fr"
    )
    return structuredClone({ result, events })
  })

const uncached = (_, compute) =>
  Effect.flatten(
    Effect.flatMap(
      forkChild(Effect.withSpan(Effect.interruptible(Effect.scoped(compute)), "cache.compute")),
      Fiber.await
    )
  )

it.each([
  ["memory", TTLStore.make(), 150],
  ["a backend", Effect.suspend(() => mapStore()), 40]
])("in %s, a generated compute does what it does uncached, however it is called", (_, make, runs) => {
  const property = fc.asyncProperty(program, fc.constantFrom(...Object.keys(COMPUTES)), (program, way) =>
    Effect.gen(function* () {
      const [store, scope] = [yield* make, yield* Effect.scope]
      const cached = (path, compute) =>
        Effect.flatMap(
          provideScope(COMPUTES[way](store.namespace(path), compute, { ttl: TTL }), scope),
          ({ call }) => call
        )
      expect(yield* observe(program, cached)).toEqual(yield* observe(program, uncached))
    }).pipe(Effect.scoped, (run) => Effect.runPromise(withLoggers(run)))
  )
  return fc.assert(property, { seed: Number(process.env.SEED ?? 20261224), numRuns: Number(process.env.RUNS ?? runs) })
})
