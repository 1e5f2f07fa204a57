// Checked by the compiler, and never run.

import { Effect, type Option, Schema } from "effect"
import { Cached, Store } from "effect-cache-store"
import { expectTypeOf } from "vitest"

class Project extends Schema.Class<Project>("Project")({ id: Schema.Number, at: Schema.Date }) {}
const Projects = Schema.Array(Project)
const options = { name: "f", ttl: "1 minute" } as const

declare const giving: <V>() => (id: number) => Effect.Effect<V>
declare const givingMany: <V>() => (ids: ReadonlyArray<number>) => Effect.Effect<Array<V>>

interface Page {
  items: Array<Project>
  labels: Array<Array<string>> | null
  seen: Set<number>
  at: Date
}
const Page = Schema.Struct({
  items: Projects,
  labels: Schema.NullOr(Schema.Array(Schema.Array(Schema.String))),
  seen: Schema.ReadonlySet(Schema.Number),
  at: Schema.Date
})

type Json = string | Array<Json> | { [name: string]: Json }
const Json = Schema.declare((value: unknown): value is Json => value !== null)

// A schema's arrays are readonly, and those of a function's result often are not.
Effect.gen(function* () {
  const projects = yield* Cached.perKey(giving<Array<Project>>(), { ...options, schema: Projects })
  expectTypeOf(projects(1)).toEqualTypeOf<Effect.Effect<Array<Project>>>()
  yield* Cached.single(giving<Page>(), { ...options, schema: Page })
  yield* Cached.batched(givingMany<Array<Project> | null>(), { ...options, schema: Schema.NullOr(Projects) })
  yield* Cached.perKey(giving<Option.Option<Array<Project>>>(), { ...options, schema: Schema.Option(Projects) })
  yield* Cached.perKey(giving<Array<Project>>(), { ...options, schema: Schema.mutable(Projects) })
  yield* Cached.perKey(giving<Json>(), { ...options, schema: Json })
  yield* Store.namespace<string, Array<Project>>("projects", { schema: Projects })

  const inferred = yield* Store.namespace("projects", { schema: Projects })
  expectTypeOf(inferred).toEqualTypeOf<Store.Store<unknown, ReadonlyArray<Project>>>()
})

// @ts-expect-error: the items are of another type
Cached.perKey(giving<Array<Project>>(), { ...options, schema: Schema.Array(Schema.String) })
// @ts-expect-error: the schema is of one item
Cached.perKey(giving<Array<Project>>(), { ...options, schema: Project })
