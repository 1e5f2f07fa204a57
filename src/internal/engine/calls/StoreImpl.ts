import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import type { Backend } from "../../contract/backend.js"
import type { NamespaceHandle } from "../../contract/handle.js"
import { guardInPlace, guardKey } from "../../contract/InputGuard.js"
import { idOf } from "../../contract/idOf.js"
import { ComputeEffect, computeMany, type Job, type Request } from "../../contract/job.js"
import { asOptions, decodeLifetime, decodeTags, tagIds, tagsByKey } from "../../contract/lifetime.js"
import { Namespace } from "../../contract/Namespace.js"
import { listOf, millis } from "../../contract/options.js"
import { Reporter } from "../../contract/Reporter.js"
import { type Stats, type Store, TypeId } from "../../contract/Store.js"
import type { StoreError } from "../../contract/StoreError.js"
import type { Id } from "../../data/entry.js"
import { ABSENT } from "../../data/Table.js"
import { eagerly } from "../../runtime/eager.js"
import { type AnySchema, catchAll } from "../../runtime/effect.js"
import { withFiber } from "../../runtime/fiber.js"
import { meterOf } from "../../runtime/metrics.js"
import { Unstored } from "../compute/Unstored.js"
import { type Engine, storedNamespace } from "../Engine.js"
import { Flights } from "../flights/FlightTable.js"
import { close } from "../flights/lifecycle.js"
import { settled } from "../flights/settled.js"
import { InvalidationLog } from "../invalidation/InvalidationLog.js"
import { invalidate } from "../invalidation/invalidate.js"
import { EngineHandle } from "./EngineHandle.js"
import { Failures } from "./Failures.js"
import { inspect } from "./inspect.js"
import { readFresh, readOneFresh } from "./read.js"
import { Resolution } from "./resolve.js"
import { expire, touch } from "./retime.js"
import { deleteKey, deleteMany, set, setMany } from "./write.js"

type Compute = Effect.Effect<unknown, unknown, unknown>

const requestFor = (operation: string, id: Id, key: unknown, given: unknown): Request => ({
  id,
  key,
  input: key,
  tags: decodeTags(operation, asOptions(given).tags),
  seen: undefined,
  guard: guardInPlace(id, key)
})

const jobFor = (operation: string, compute: Compute, given: unknown): Job => ({
  compute: new ComputeEffect(compute),
  lifetime: decodeLifetime(operation, asOptions(given))
})

/**
 * One namespace of a store, with its types erased. `Store` documents each method. Keys are read when a method is
 * called, not when its Effect runs.
 */
class StoreImpl {
  constructor(private readonly handle: EngineHandle) {}

  get [TypeId](): EngineHandle {
    return this.handle
  }

  get(key: unknown): Effect.Effect<Option.Option<unknown>, StoreError> {
    return eagerly(() => {
      const id = idOf("get", key)
      return withFiber((fiber) => {
        const value = this.handle.hit(id, fiber)
        return value === ABSENT
          ? readOneFresh(this.handle, fiber, "get", { id, key })
          : Exit.succeed(Option.some(value))
      })
    })
  }

  peek(key: unknown): Effect.Effect<Option.Option<unknown>, StoreError> {
    return eagerly(() => {
      const id = idOf("peek", key)
      return withFiber((fiber) => readOneFresh(this.handle, fiber, "peek", { id, key }))
    })
  }

  getMany(keys: unknown): Effect.Effect<Array<Option.Option<unknown>>, StoreError> {
    return eagerly(() => {
      const addresses = listOf("getMany", "keys", keys, (key) => ({ id: idOf("getMany", key), key }))
      return withFiber((fiber) => readFresh(this.handle, fiber, "getMany", addresses))
    })
  }

  inspect(key: unknown): Effect.Effect<Option.Option<unknown>, StoreError> {
    return eagerly(() => inspect(this.handle, { id: idOf("inspect", key), key }))
  }

  set(key: unknown, value: unknown, given: unknown): Effect.Effect<void, StoreError> {
    return eagerly(() => set(this.handle, key, value, given))
  }

  setMany(entries: unknown, given: unknown): Effect.Effect<void, StoreError> {
    return eagerly(() => setMany(this.handle, entries, given))
  }

  touch(key: unknown, ttl: unknown): Effect.Effect<boolean, StoreError> {
    return eagerly(() => touch(this.handle, { id: idOf("touch", key), key }, millis("touch", "ttl", ttl)))
  }

  expire(key: unknown): Effect.Effect<void, StoreError> {
    return eagerly(() => expire(this.handle, { id: idOf("expire", key), key }))
  }

  getOrCompute(key: unknown, compute: Compute, given: unknown): Effect.Effect<unknown, unknown> {
    let id: Id
    try {
      id = idOf("getOrCompute", key)
    } catch (defect) {
      return Effect.die(defect)
    }
    // The hot path: one step of the fiber, which decodes no option and touches no flight.
    return withFiber((fiber) => {
      const value = this.handle.hit(id, fiber)
      if (value !== ABSENT) return Exit.succeed(value)
      return this.handle.resolve(
        fiber,
        id,
        key,
        () => requestFor("getOrCompute", id, key, given),
        () => jobFor("getOrCompute", compute, given)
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
      const options = asOptions(given)
      const job = { compute: computeMany(operation, compute), lifetime: decodeLifetime(operation, options) }
      const tagsOf = tagsByKey(operation, options.tags)
      const distinct: Array<() => Request> = []
      const positions = new Map<Id, number>()
      const order = listOf(operation, "keys", keys, (key) => {
        const id = idOf(operation, key)
        if (!positions.has(id)) {
          positions.set(id, distinct.length)
          const own = tagsOf(key)
          const guard = guardKey(id, key)
          // Each run of the Effect has requests of its own, since the engine and the backend write on them.
          distinct.push(() => ({ id, key, input: key, tags: own, seen: undefined, guard: guard?.() }))
        }
        return positions.get(id) as number
      })
      if (distinct.length === 0) return Effect.sync(() => [])
      const present = (values: ReadonlyArray<unknown>): unknown => order.map((position) => values[position])
      return withFiber((fiber) => {
        const requests = distinct.map((make) => make())
        return new Resolution(this.handle, job, fiber, requests, present).run()
      })
    })
  }

  refresh(key: unknown, compute: Compute, given: unknown): Effect.Effect<unknown, unknown> {
    return eagerly(() =>
      this.handle.refresh(requestFor("refresh", idOf("refresh", key), key, given), jobFor("refresh", compute, given))
    )
  }

  delete(key: unknown): Effect.Effect<void, StoreError> {
    return eagerly(() => deleteKey(this.handle, key))
  }

  deleteMany(keys: unknown): Effect.Effect<void, StoreError> {
    return eagerly(() => deleteMany(this.handle, keys))
  }

  invalidateTags(given: Iterable<string>): Effect.Effect<void, StoreError> {
    return eagerly(() => {
      const tags = tagIds("invalidateTags", given)
      const { handle } = this
      return invalidate(handle, "invalidateTags", { _tag: "Tags", tags }, () => handle.backend.invalidateTags(tags))
    })
  }

  get purge(): Effect.Effect<void, StoreError> {
    const { handle } = this
    const { entries, namespace, reporter } = handle
    const purged = invalidate(
      handle,
      "purge",
      { _tag: "Purge", path: storedNamespace(handle).path },
      () => entries.purge
    )
    // The entries are gone for every reader by now, so a failure to free their space loses no invalidation.
    const swept = catchAll(entries.sweep ?? Effect.void, (error) => reporter.storeError(namespace, error))
    return Effect.andThen(purged, swept)
  }

  get settled(): Effect.Effect<void> {
    return settled(this.handle.engine)
  }

  get stats(): Effect.Effect<Stats> {
    const { size } = this.handle.backend
    const known = { size: size !== undefined, bytes: size?.countsBytes ?? false }
    return Effect.map(size?.upToDate ?? Effect.void, () => this.handle.namespace.stats(known))
  }

  namespace(name: string, options?: { readonly schema?: AnySchema | undefined }): StoreImpl {
    const { engine, namespace } = this.handle
    return new StoreImpl(new EngineHandle(engine, namespace.child(name), options?.schema))
  }
}

/**
 * A whole store over a backend. Its computes end before anything that was added to the Scope earlier is closed. `behind`
 * is the store whose entries that backend works on, if there is one.
 */
export const makeStore = <K, V>(
  backend: Backend,
  behind?: NamespaceHandle
): Effect.Effect<Store<K, V>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const other = (behind as EngineHandle | undefined)?.engine
    const peers = other?.peers ?? []
    const reporter = new Reporter(backend.name)
    const engine: Engine = {
      backend,
      flights: yield* Flights.make(),
      failures: new Failures(),
      unstored: new Unstored(reporter),
      namespaces: new Map(),
      peers,
      invalidations:
        peers[0]?.invalidations ?? new InvalidationLog(() => Math.min(...peers.map(({ flights }) => flights.oldest))),
      reporter,
      closed: false
    }
    peers.push(engine)
    // `Effect.addFinalizer` would run it in this fiber's context, and it needs that of the fiber that closes.
    yield* Scope.addFinalizer(yield* Effect.scope, close(engine))
    const root = new Namespace(yield* withFiber((fiber) => Effect.succeed(meterOf(fiber))))
    return new StoreImpl(new EngineHandle(engine, root, undefined)) as unknown as Store<K, V>
  })
