import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import * as Cached from "../../Cached.js"
import type { Store } from "../../Store.js"
import { finish, forEachCase, forkUntil, gives, lacks, makeGate, type Rules, TTL } from "./kit.js"

interface Query {
  page: number
}

type Render = (query: Query) => Effect.Effect<unknown, unknown>
type Wrap = (store: Store, render: Render) => Effect.Effect<Render, unknown, Scope.Scope>

const name = "pages"
const options = { name, ttl: TTL } as const

const renderAll =
  (render: Render) =>
  (queries: ReadonlyArray<Query>): Effect.Effect<Array<unknown>, unknown> =>
    Effect.forEach(queries, (query) => render(query))

/** The ways in which a key reaches a function of the user's. */
const WRAPS: Readonly<Record<string, Wrap>> = {
  perKey: (store, render) => Cached.perKey(render, { ...options, store }),
  "perKey with key": (store, render) => Cached.perKey(render, { ...options, store, key: ({ page }) => ({ page }) }),
  refresh: (store, render) => Effect.map(Cached.perKey(render, { ...options, store }), ({ refresh }) => refresh),
  batched: (store, render) => Cached.batched(renderAll(render), { ...options, store }),
  getOrCompute: (store, render) =>
    Effect.succeed((query) =>
      store.namespace(name).getOrCompute(
        query,
        Effect.suspend(() => render(query)),
        TTL
      )
    ),
  "a store's refresh": (store, render) =>
    Effect.succeed((query) =>
      store.namespace(name).refresh(
        query,
        Effect.suspend(() => render(query)),
        TTL
      )
    ),
  getOrComputeMany: (store, render) =>
    Effect.succeed((query) => store.namespace<Query, unknown>(name).getOrComputeMany([query], renderAll(render), TTL))
}

const noPageHoldsAnother = (store: Store): Effect.Effect<void, unknown> =>
  Effect.forEach(
    [1, 2, 3],
    (page) =>
      gives(
        Effect.map(
          store.namespace(name).peek({ page }),
          Option.getOrElse(() => page)
        ),
        page
      ),
    { discard: true }
  )

export const changedArguments: Rules = {
  "an argument that is changed before its call runs puts no value under another's key": (kit) =>
    forEachCase(kit, WRAPS, ({ store }, wrap) =>
      Effect.gen(function* () {
        const cached = yield* wrap(store, (query) => Effect.sync(() => query.page))
        const query = { page: 1 }
        const first = cached(query)
        query.page = 2
        const second = cached(query)
        query.page = 3
        yield* Effect.all([first, second], { concurrency: "unbounded" })
        yield* noPageHoldsAnother(store)
      })
    ),

  "an argument that is changed while its call runs puts no value under another's key": (kit) =>
    forEachCase(kit, WRAPS, ({ store }, wrap) =>
      Effect.gen(function* () {
        const gate = yield* makeGate
        const cached = yield* wrap(store, (query) => Effect.map(gate.compute, () => query.page))
        const query = { page: 1 }
        const caller = yield* forkUntil(gate, cached(query))
        query.page = 2
        yield* Effect.andThen(gate.end(Effect.void), Fiber.join(caller))
        yield* noPageHoldsAnother(store)
      })
    ),

  "a batch that sorts its keys in place puts no value under another's key": ({ store }) =>
    Effect.gen(function* () {
      const queries = [{ page: 3 }, { page: 1 }, { page: 2 }]
      const inOrder = (keys: ReadonlyArray<Query>): Effect.Effect<Array<unknown>> =>
        Effect.succeed((keys as Array<Query>).sort((a, b) => a.page - b.page).map(({ page }) => page))
      const exit = yield* Effect.exit(store.namespace<Query, unknown>(name).getOrComputeMany(queries, inOrder, TTL))
      if (Exit.isSuccess(exit)) assert.deepStrictEqual(exit.value, [3, 1, 2])
      yield* noPageHoldsAnother(store)
    }),

  "an entry keeps its tags when their array is changed": ({ store, tag }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const tags = [tag("t")]
      yield* store.set("set", "v", { ttl: TTL, tags })
      const caller = yield* forkUntil(gate, store.getOrCompute("computed", gate.compute, { ttl: TTL, tags }))
      tags[0] = tag("other")
      yield* finish(gate, caller, "v")
      yield* store.invalidateTags([tag("t")])
      yield* Effect.all([lacks(store, "set"), lacks(store, "computed")])
    })
}
