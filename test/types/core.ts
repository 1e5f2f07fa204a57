// Checked by the compiler, and never run.

import { type Cause, Effect, type Layer, type Option, Schema, type Scope } from "effect"
import { Cached, LRUStore, NullStore, Store, TieredStore, TTLStore } from "effect-cache-store"
import * as FileStore from "effect-cache-store/layers/FileStore"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { expectTypeOf } from "vitest"
import { type ConfigError, directory, type ErrorOf, type FileSystem, type ServicesOf, url } from "./major.js"

interface Database {
  readonly _: "Database"
}
declare const one: (id: number) => Effect.Effect<string, "missing", Database>
declare const two: (id: number, locale: string) => Effect.Effect<string, "missing", Database>
declare const optional: (id: number, locale?: string) => Effect.Effect<string>
declare const many: (ids: ReadonlyArray<number>) => Effect.Effect<Array<string>, "missing", Database>
const options = { name: "f", ttl: "1 minute" } as const

const shared = Cached.perKey(one, { name: "f", ttl: (value) => value.length, tags: (id) => [id.toFixed()] })
expectTypeOf<ServicesOf<typeof shared>>().toEqualTypeOf<Database | Store.Store | Scope.Scope>()
expectTypeOf<ErrorOf<typeof shared>>().toBeNever()

const own = Cached.perKey(one, { ...options, store: LRUStore.make({ maxSize: 1 }) })
expectTypeOf<ServicesOf<typeof own>>().toEqualTypeOf<Database | Scope.Scope>()

// @ts-expect-error: several arguments need a key
Cached.perKey(two, options)
// @ts-expect-error: so do optional ones
Cached.perKey(optional, options)
// @ts-expect-error: a name is required
Cached.perKey(one, { ttl: 1 })
// @ts-expect-error: the schema is of another type
Cached.perKey(one, { ...options, schema: Schema.Number })
// @ts-expect-error: a Layer is not a store
Cached.perKey(one, { ...options, store: TTLStore.layer() })
// @ts-expect-error: a bound is required
LRUStore.make({})
// @ts-expect-error: one address only
RedisStore.make({ url: "redis://host", cluster: [] })

Effect.gen(function* () {
  const cached = yield* shared
  expectTypeOf(cached).parameters.toEqualTypeOf<[id: number]>()
  expectTypeOf(cached(1)).toEqualTypeOf<Effect.Effect<string, "missing">>()
  expectTypeOf(cached.refresh(1)).toEqualTypeOf<Effect.Effect<string, "missing" | Store.StoreError>>()
  expectTypeOf((yield* own).invalidate(1)).toEqualTypeOf<Effect.Effect<void>>()
  expectTypeOf(yield* Effect.forEach([1], cached)).toExtend<Array<string>>()
  expectTypeOf((yield* cached.warm([1]))[0].input).toBeNumber()

  const keyed = yield* Cached.perKey(two, { ...options, key: (id, locale) => [id.toFixed(), locale.length] })
  expectTypeOf(keyed).parameters.toEqualTypeOf<[id: number, locale: string]>()
  yield* keyed.warm([[1, "en"]])
  // @ts-expect-error: an input is the whole list of arguments
  yield* keyed.warm([1])
  const partly = yield* Cached.perKey(two, { ...options, key: (id) => id, tags: (id: number) => [`${id}`] })
  expectTypeOf(partly).parameters.toEqualTypeOf<[id: number, locale: string]>()
  yield* (yield* Cached.perKey(one, { ...options, key: (id) => id % 10 })).warm([1])

  const single = yield* Cached.single(two, options)
  expectTypeOf(single(1, "en")).toEqualTypeOf<Effect.Effect<string, "missing">>()
  yield* single.invalidate()

  const batched = yield* Cached.batched(many, { ...options, tags: (id) => [id.toFixed()] })
  expectTypeOf(batched(1)).toEqualTypeOf<Effect.Effect<string, "missing">>()

  const inline = yield* Cached.perKey(
    Effect.fn("find")(function* (id: number) {
      return yield* one(id)
    }),
    { name: "f", ttl: (value) => value.length, tags: (id) => [id.toFixed()] }
  )
  expectTypeOf(inline).parameters.toEqualTypeOf<[id: number]>()
  expectTypeOf(inline(1)).toEqualTypeOf<Effect.Effect<string, "missing">>()
  const inlineTwo = Effect.fn("find")(function* (id: number, locale: string) {
    return yield* two(id, locale)
  })
  // @ts-expect-error: several arguments still need a key
  Cached.perKey(inlineTwo, options)

  const byMap = yield* Cached.batched((ids: ReadonlyArray<number>) => Effect.succeed(new Map([[ids[0], "a"]])), options)
  expectTypeOf(byMap(1)).toEqualTypeOf<Effect.Effect<string>>()
  expectTypeOf(Store.addTags(["a"])).toEqualTypeOf<Effect.Effect<void>>()
  expectTypeOf(Store.aroundTransaction(one(1))).toEqualTypeOf<
    Effect.Effect<string, "missing" | Store.StoreError, Database>
  >()

  const memory = yield* TTLStore.make<number, string>({ sizeOf: (value, key) => value.length + key })
  expectTypeOf(memory.get(1)).toEqualTypeOf<Effect.Effect<Option.Option<string>>>()
  const scoped = Effect.andThen(Effect.scope, one(1))
  expectTypeOf(memory.getOrCompute(1, scoped, 1)).toEqualTypeOf<Effect.Effect<string, "missing", Database>>()
  const inMemory = yield* Cached.perKey(one, { ...options, store: memory })
  expectTypeOf(inMemory.invalidateAll).toEqualTypeOf<Effect.Effect<void>>()

  expectTypeOf(memory.getMany(new Set([1]))).toEqualTypeOf<Effect.Effect<Array<Option.Option<string>>>>()
  expectTypeOf(memory.touch(1, "1 hour")).toEqualTypeOf<Effect.Effect<boolean>>()
  expectTypeOf(inMemory.inspect(1)).toEqualTypeOf<Effect.Effect<Option.Option<Store.EntryInfo<string>>>>()
  yield* memory.setMany([[1, "a"]], { ttl: (value) => value.length, tags: (key) => [key.toFixed()] })
  // @ts-expect-error: the value is of another type
  yield* memory.setMany([[1, 2]], "1 hour")
  yield* Effect.all([single.expire(), single.inspect(), keyed.expire(1, "en")])
  expectTypeOf(Store.bypass(one(1))).toEqualTypeOf<Effect.Effect<string, "missing", Database>>()
  expectTypeOf((yield* NullStore.make<number, string>()).delete(1)).toEqualTypeOf<Effect.Effect<void>>()

  const byError = { failureTtl: (error: "missing") => error.length, staleIf: (_: Cause.Cause<"missing">) => true }
  expectTypeOf((yield* Cached.batched(many, { ...options, ...byError }))(1)).toEqualTypeOf<
    Effect.Effect<string, "missing">
  >()
  yield* Cached.perKey(one, {
    ...options,
    failureTtl: (error) => (expectTypeOf(error).toEqualTypeOf<"missing">() ? 1 : 0)
  })
  yield* Cached.single(one, {
    ...options,
    staleIf: (cause) => expectTypeOf(cause).toEqualTypeOf<Cause.Cause<"missing">>()
  })
  yield* memory.getOrCompute(1, one(1), { ttl: 1, failureTtl: (error) => error.length })
  // @ts-expect-error: the compute has no such error
  yield* memory.getOrCompute(1, one(1), { ttl: 1, failureTtl: (error: number) => error })

  const dates = yield* Store.namespace<string, Date>("dates", { schema: Schema.Date })
  expectTypeOf(dates.get("k")).toEqualTypeOf<Effect.Effect<Option.Option<Date>, Store.StoreError>>()
})

const configured = RedisStore.layerConfig({ url, prefix: "shop" })
expectTypeOf(configured).toEqualTypeOf<Layer.Layer<Store.Store, ConfigError>>()

const tiers = { local: TTLStore.layer(), remote: FileStore.layerConfig({ directory }) }
expectTypeOf(TieredStore.layer(tiers)).toEqualTypeOf<Layer.Layer<Store.Store, ConfigError, FileSystem>>()
TieredStore.make<string, number>({ local: TTLStore.layer(), remote: RedisStore.layer({ url: "redis://host" }) })

// A program's own generic wrappers pass their options on.
export const wrapped = <V, E>(f: (id: number) => Effect.Effect<V, E>, options: Cached.Options<[id: number], V>) =>
  Effect.all([Cached.perKey(f, options), Cached.single(f, options)])
export const wrappedBatch = <V>(
  f: (ids: ReadonlyArray<number>) => Effect.Effect<Array<V>>,
  ttl: (value: V) => number
) => Cached.batched(f, { name: "f", ttl })
export const wrappedRead = <V, E>(
  store: Store.Store<string, V>,
  f: Effect.Effect<V, E>,
  options: Store.ComputeOptions<V>
) => store.getOrCompute("k", f, options)
