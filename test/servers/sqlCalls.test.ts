/** Watched tables and transactions together with the store's other calls, on every kind of store. */
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, expect } from "@effect/vitest"
import { Effect, Option } from "effect"
import { NullStore, Store, TTLStore } from "effect-cache-store"
import { inject } from "vitest"
import { gives } from "../../src/internal/conformance/kit.js"
import { rolledBack } from "../sql/transactionRules.js"
import { runsOn } from "../support/combinations.js"
import { live } from "./support/effects.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"
import { DAY, database, openApp, PRODUCT_VIEWS, PRODUCTS, product, products } from "./support/watched.js"

const RAISE = "UPDATE products SET price = price + 1 WHERE id = 1"
const NONE = Option.none()
const tags = (id) => products.tags("products", { id })

const directory = mkdtempSync(join(tmpdir(), "cache-sql-"))
afterAll(() => rmSync(directory, { recursive: true }))

const { Redis, Memcached, PostgreSQL } = fleetStores(inject("servers"))
const shared = (description) => open({ ...description, prefix: uniquePrefix(), timeout: "20 seconds" })
const STORES = {
  memory: TTLStore.make(),
  Redis: shared(Redis),
  ...(runsOn(3) && { Memcached: shared(Memcached), files: open({ directory }) }),
  ...(runsOn(4) && { PostgreSQL: shared(PostgreSQL), "a tier": shared({ ...Redis, tiered: { localTtl: DAY } }) })
}

/** Each starts from the entries 1 and 2, which `setMany` has stored with their rows' tags. */
const RULES = {
  *"a write outdates what setMany stored"({ store, raise }) {
    yield* Effect.all([raise, gives(store.getMany([1, 2]), [NONE, Option.some("two")])])
  },
  *"touch neither saves an entry from a write, nor brings it back"({ store, raise }) {
    yield* Effect.all([gives(store.touch(1, Infinity), true), raise, gives(store.touch(1, DAY), false)])
    yield* gives(store.inspect(1), NONE)
  },
  *"a write also takes the stale value that expire left"({ store, raise }) {
    const read = store.getOrCompute(1, Effect.fail("down"), { ttl: DAY, staleIfError: DAY, tags: tags(1) })
    yield* Effect.all([store.expire(1), gives(read, "one"), raise, gives(Effect.flip(read), "down")])
  },
  *"a transaction finds no watched entry, by any call or with tags that were added"({ sql, store }) {
    yield* store.getOrCompute("added", Store.addTags(tags(1)), DAY)
    const batch = store.getOrComputeMany([1, 2], Effect.succeed, { ttl: DAY, tags })
    const reads = [
      gives(store.getMany([1, "added"]), [NONE, NONE]),
      gives(store.inspect(1), NONE),
      gives(batch, [1, 2])
    ]
    yield* Effect.all([rolledBack(sql, Effect.all(reads)), gives(batch, ["one", "two"])])
  },
  *"setMany in a transaction stores nothing that could be rolled back"({ sql, store }) {
    yield* rolledBack(sql, store.setMany(new Map([[1, "uncommitted"]]), DAY))
    yield* gives(store.getMany([1, 2]), [NONE, Option.some("two")])
  },
  *"a transaction inside bypass is seen by those outside"({ sql, store }) {
    yield* Store.bypass(sql.withTransaction(sql.unsafe(RAISE)))
    yield* gives(store.getMany([1, 2]), [NONE, Option.some("two")])
  },
  *"bypass sees a write before the poll does"({ run, store, read, select, sync }) {
    const before = yield* read(product(1))
    yield* run(RAISE)
    yield* Effect.all([
      gives(Store.bypass(read(product(1))), yield* select(product(1)[0])),
      gives(read(product(1)), before)
    ])
    yield* Effect.all([Store.bypass(sync), gives(store.get(1), NONE)])
  }
}

for (const [name, makeStore] of Object.entries(STORES)) {
  live(`on ${name}, the other calls follow watched tables and transactions`, function* (logs) {
    const { connection, run } = yield* database(PRODUCTS, products)
    const app = yield* openApp(connection, products, yield* makeStore)
    const entries = [
      [1, "one"],
      [2, "two"]
    ]
    for (const rule of Object.values(RULES)) {
      yield* app.store.setMany(entries, { ttl: DAY, staleIfError: DAY, tags })
      yield* Effect.gen(() => rule({ ...app, run, raise: Effect.andThen(run(RAISE), app.sync) }))
    }
    expect(logs.filter((line) => !line.includes("down"))).toEqual([])
  })
}

live("with a NullStore, the Layer and sync still work", function* (logs) {
  const { connection } = yield* database(PRODUCTS, products)
  const { sql, recomputed } = yield* openApp(connection, products, yield* NullStore.make())
  yield* Effect.all([sql.withTransaction(sql.unsafe(RAISE)), gives(recomputed(PRODUCT_VIEWS), "1 2 all")])
  expect(logs).toEqual([])
})
