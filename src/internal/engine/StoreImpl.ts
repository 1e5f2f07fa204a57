import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import type { Backend, NamespaceBackend } from "../contract/backend.js"
import type { NamespaceHandle } from "../contract/handle.js"
import { idOf } from "../contract/idOf.js"
import type { Id } from "../contract/key.js"
import { asOptions, decodeLifetime, decodeTags, drawShare, makeEntry, tagIds } from "../contract/lifetime.js"
import { Namespace } from "../contract/Namespace.js"
import { badOption } from "../contract/options.js"
import { Reporter } from "../contract/Reporter.js"
import { type Stats, type Store, TypeId } from "../contract/Store.js"
import { during, type StoreError } from "../contract/StoreError.js"
import { isFresh } from "../data/entry.js"
import { ABSENT, type Partition } from "../data/Table.js"
import { eagerly } from "../runtime/eager.js"
import type { AnySchema } from "../runtime/effect.js"
import { clockOf } from "../runtime/fiber.js"
import { board } from "./board.js"
import { computeMany, computeOne } from "./compute.js"
import { Failures } from "./Failures.js"
import { Flights, type Outcome } from "./Flights.js"
import { attempt, closedError, invalidate, outdate, refusesCalls } from "./invalidate.js"
import type { Engine, Job, Request, Site } from "./model.js"
import type { Caller } from "./Run.js"
import { resolve, resolveOne } from "./resolve.js"

type Compute = Effect.Effect<unknown, unknown, unknown>

/**
 * One namespace of a store, with its types erased. `Store` documents each method. Keys are read when a method is
 * called, not when its Effect runs.
 */
export class StoreImpl {
  readonly site: Site
  private readonly near: Partition<Namespace> | undefined

  constructor(engine: Engine, namespace: Namespace, schema?: AnySchema) {
    const shelf: NamespaceBackend = engine.backend.open(namespace, schema)
    this.site = { engine, namespace, shelf }
    this.near = shelf.near
  }

  get [TypeId](): NamespaceHandle {
    const { site } = this
    const callerOf = (fiber: Caller["fiber"], runtimeFlags: Caller["runtimeFlags"]): Caller => ({ fiber, runtimeFlags })
    return {
      namespace: site.namespace,
      backend: site.engine.backend,
      entries: site.shelf,
      reporter: site.engine.reporter,
      get isClosed() {
        return site.engine.closed
      },
      hit: (id, fiber) => this.hit(id, fiber),
      refresh: (request, job) => this.refreshOne(request, job as Job),
      joinOrStart: (job, need, onJoin) =>
        Effect.withFiberRuntime((fiber, { runtimeFlags }) =>
          board(
            site,
            job as Job,
            callerOf(fiber, runtimeFlags),
            [need],
            ([flight]) => Effect.succeed(flight && { ...(flight.outcome as Outcome), gaveUp: flight.gaveUp }),
            onJoin
          )
        ),
      detectDependencies: (effect) => effect
    }
  }

  get(key: unknown): Effect.Effect<Option.Option<unknown>, StoreError> {
    return eagerly(() => {
      const id = idOf("get", key)
      return Effect.withFiberRuntime((fiber) => {
        const value = this.hit(id, fiber)
        if (value !== ABSENT) return Exit.succeed(Option.some(value))
        const { hits, misses } = this.site.namespace
        return Effect.tap(this.read("get", id, key), (found) => (Option.isSome(found) ? hits : misses).add(1))
      })
    })
  }

  peek(key: unknown): Effect.Effect<Option.Option<unknown>, StoreError> {
    return eagerly(() => this.read("peek", idOf("peek", key), key))
  }

  set(key: unknown, value: unknown, given: unknown): Effect.Effect<void, StoreError> {
    return eagerly(() => {
      const id = idOf("set", key)
      const options = asOptions(given)
      const lifetime = decodeLifetime("set", options)
      const tags = decodeTags("set", options.tags)
      const { namespace, shelf } = this.site
      return Effect.flatMap(drawShare(lifetime), (share) =>
        Effect.withFiberRuntime((fiber) => {
          const now = clockOf(fiber).unsafeCurrentTimeMillis()
          const written = shelf.write({ id, key }, makeEntry(value, tags, lifetime, share, now), now)
          return invalidate(this.site, "set", { _tag: "Key", path: namespace.path, id }, written)
        })
      )
    })
  }

  getOrCompute(key: unknown, compute: Compute, given: unknown): Effect.Effect<unknown, unknown> {
    let id: Id
    try {
      id = idOf("getOrCompute", key)
    } catch (defect) {
      return Effect.die(defect)
    }
    // The hot path: one step of the fiber, which decodes no option and touches no flight.
    return Effect.withFiberRuntime((fiber, { runtimeFlags }) => {
      const value = this.hit(id, fiber)
      if (value !== ABSENT) return Exit.succeed(value)
      return resolveOne(this.site, { fiber, runtimeFlags }, { id, key }, () =>
        plan("getOrCompute", id, key, compute, given)
      )
    })
  }

  getOrComputeMany(
    keys: Iterable<unknown>,
    compute: (keys: unknown) => Compute,
    given: unknown
  ): Effect.Effect<unknown, unknown> {
    return eagerly(() => {
      const operation = "getOrComputeMany"
      if (!Predicate.isIterable(keys) || typeof keys === "string")
        throw badOption(operation, "keys", "an array or another iterable", typeof keys)
      const options = asOptions(given)
      const { tags } = options
      const job = { compute: computeMany(operation, compute), lifetime: decodeLifetime(operation, options) }
      const sharedTags = typeof tags === "function" ? undefined : decodeTags(operation, tags)
      const requests: Array<Request> = []
      const positions = new Map<Id, number>()
      const order = Array.from(keys, (key) => {
        const id = idOf(operation, key)
        if (!positions.has(id)) {
          positions.set(id, requests.length)
          const own = sharedTags ?? decodeTags(operation, (tags as (key: unknown) => unknown)(key))
          requests.push({ id, key, input: key, tags: own })
        }
        return positions.get(id) as number
      })
      if (requests.length === 0) return Effect.sync(() => [])
      return Effect.withFiberRuntime((fiber, { runtimeFlags }) =>
        resolve(this.site, job, { fiber, runtimeFlags }, requests, (values) =>
          order.map((position) => values[position])
        )
      )
    })
  }

  refresh(key: unknown, compute: Compute, given: unknown): Effect.Effect<unknown, unknown> {
    return eagerly(() => this.refreshOne(...plan("refresh", idOf("refresh", key), key, compute, given)))
  }

  delete(key: unknown): Effect.Effect<void, StoreError> {
    return eagerly(() => {
      const id = idOf("delete", key)
      const { namespace, shelf } = this.site
      const removed = Effect.clockWith((clock) => shelf.write({ id, key }, undefined, clock.unsafeCurrentTimeMillis()))
      return invalidate(this.site, "delete", { _tag: "Key", path: namespace.path, id }, removed)
    })
  }

  invalidateTags(given: Iterable<string>): Effect.Effect<void, StoreError> {
    return eagerly(() => {
      const tags = tagIds("invalidateTags", given)
      const dropped = this.site.engine.backend.invalidateTags(tags)
      return invalidate(this.site, "invalidateTags", { _tag: "Tags", tags }, dropped)
    })
  }

  get purge(): Effect.Effect<void, StoreError> {
    const { engine, namespace, shelf } = this.site
    const purged = invalidate(this.site, "purge", { _tag: "Purge", path: namespace.path }, shelf.purge)
    // The entries are gone for every reader by now, so a failure to free their space loses no invalidation.
    const swept = Effect.catchAll(shelf.sweep ?? Effect.void, (error) => engine.reporter.storeError(namespace, error))
    return Effect.zipRight(purged, swept)
  }

  get stats(): Effect.Effect<Stats> {
    const { memory } = this.site.engine.backend
    const known = { size: memory !== undefined, bytes: memory?.table.isWeighed ?? false }
    return Effect.map(memory?.settled ?? Effect.void, () => this.site.namespace.stats(known))
  }

  namespace(name: string, options?: { readonly schema?: AnySchema | undefined }): StoreImpl {
    return new StoreImpl(this.site.engine, this.site.namespace.child(name), options?.schema)
  }

  /** The value if it is fresh and in this process, counted as a hit. Otherwise `ABSENT`. */
  hit(id: Id, fiber: Caller["fiber"]): unknown {
    const near = this.near
    if (near === undefined) return ABSENT
    const value = near.table.fresh(near, id, clockOf(fiber).unsafeCurrentTimeMillis())
    if (value !== ABSENT) near.owner.hits.add(1)
    return value
  }

  refreshOne(request: Request, job: Job): Effect.Effect<unknown, unknown> {
    const { site } = this
    return Effect.withFiberRuntime((fiber, { runtimeFlags }) =>
      Effect.gen(function* () {
        if (refusesCalls(site)) return yield* Effect.fail(closedError(site, "refresh"))
        yield* Effect.uninterruptible(outdate(site, { _tag: "Key", path: site.namespace.path, id: request.id }))
        const need = { request, stale: undefined, kind: "forced" } as const
        const [flight] = yield* board(site, job, { fiber, runtimeFlags }, [need], Effect.succeed)
        const { exit, error } = flight.outcome as Outcome
        const value = yield* exit
        return error === undefined ? value : yield* Effect.fail(during("refresh", error))
      })
    )
  }

  private read(operation: "get" | "peek", id: Id, key: unknown): Effect.Effect<Option.Option<unknown>, StoreError> {
    return Effect.clockWith((clock) => {
      const found = this.site.shelf.read([{ id, key }], clock.unsafeCurrentTimeMillis(), operation === "get")
      return Effect.map(attempt(this.site, operation, found), ([entry]) =>
        isFresh(entry, clock.unsafeCurrentTimeMillis()) ? Option.some(entry.value) : Option.none()
      )
    })
  }
}

const plan = (operation: string, id: Id, key: unknown, compute: Compute, given: unknown): [Request, Job] => {
  const options = asOptions(given)
  return [
    { id, key, input: key, tags: decodeTags(operation, options.tags) },
    { compute: computeOne(() => compute), lifetime: decodeLifetime(operation, options) }
  ]
}

/** A whole store over a backend. Its computes end before anything that was added to the Scope earlier is closed. */
export const makeStore = <K, V>(backend: Backend): Effect.Effect<Store<K, V>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const engine: Engine = {
      backend,
      flights: new Flights(),
      failures: new Failures(),
      reporter: new Reporter(backend.name),
      closed: false
    }
    yield* Effect.addFinalizer(() => {
      engine.closed = true
      engine.failures.clear()
      return engine.flights.close()
    })
    return new StoreImpl(engine, new Namespace()) as unknown as Store<K, V>
  })
