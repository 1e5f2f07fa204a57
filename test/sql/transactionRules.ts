/** What `SqlCache.layer()` does for the transactions of any database. Each driver's tests run these. */
import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Layer } from "effect"
import { Cached, Store, TTLStore } from "effect-cache-store"
import * as SqlCache from "effect-cache-store/SqlCache"
import { failsWith, forkUntil, gives, holds, lacks, makeGate, TTL, until } from "../../src/internal/conformance/kit.js"
import { forkChild, forkDetach } from "../../src/internal/runtime/effect.js"
import { SqlClient } from "../../src/internal/runtime/sql.js"
import { live } from "../servers/support/effects.js"
import { mapStore } from "../support/backends.js"
import { FINDERS, Product } from "./major.js"

const WARNING = expect.stringMatching(/WARN.*SQL transaction.*SqlCache\.layer\(\)/)
const tags = (id) => [`product:${id}`]

export const rolledBack = (sql, work) => failsWith(sql.withTransaction(Effect.andThen(work, Effect.fail("no"))), "no")

/** `driver` gives the Layer of a client with `poolSize` connections, which also provides it as `DriverClient`. */
export const transactionRules = ({ driver, DriverClient, poolSize }) => {
  const test = (name, wrapper, body) =>
    live(name, function* (logs) {
      const program = Effect.gen(function* () {
        const [sql, store] = [yield* SqlClient, yield* Store.Store]
        yield* sql`DROP TABLE IF EXISTS products`
        yield* sql`CREATE TABLE products (id integer PRIMARY KEY, price integer)`
        yield* sql`INSERT INTO products VALUES (1, 10)`
        const select = (id) => Effect.map(sql`SELECT price FROM products WHERE id = ${id}`, ([row]) => row?.price)
        const price = yield* Cached.perKey(select, { name: "price", ttl: TTL, tags })
        const update = (to) => sql`UPDATE products SET price = ${to} WHERE id = 1`
        const setPrice = (to) => Effect.andThen(update(to), store.invalidateTags(tags(1)))
        yield* body({ sql, store, logs, select, price, update, setPrice })
      })
      const services = Layer.merge(wrapper ? Layer.provideMerge(wrapper, driver()) : driver(), TTLStore.layer())
      yield* Effect.provide(Effect.scoped(program), services)
    })
  const wrapped = (name, body) => test(name, SqlCache.layer(), body)
  const unwrapped = (name, body) => test(name, undefined, body)

  /** Runs `work` in as many transactions as there are connections, once all have begun. */
  const inEveryConnection = (sql, work) =>
    Effect.flatMap(Deferred.make(), (allHaveBegun) => {
      let begun = 0
      const arrive = Effect.suspend(() =>
        ++begun === poolSize ? Deferred.succeed(allHaveBegun, undefined) : Deferred.await(allHaveBegun)
      )
      const transaction = sql.withTransaction(Effect.andThen(arrive, work))
      return Effect.all(Effect.replicate(transaction, poolSize), { concurrency: "unbounded" })
    })

  wrapped("a cached query that misses in a transaction needs no second connection", function* ({ sql, price, logs }) {
    yield* gives(inEveryConnection(sql, price(1)), Array(poolSize).fill(10))
    expect(logs).toEqual([])
  })

  unwrapped("without the Layer that query waits, and one warning names the mend", function* ({ sql, price, logs }) {
    const stuck = yield* forkChild(inEveryConnection(sql, price(1)))
    yield* until(
      "all wait",
      Effect.map(price.stats, ({ misses }) => misses === poolSize)
    )
    expect(logs).toEqual([WARNING])
    yield* Fiber.interrupt(stuck)
  })

  wrapped("a row that is rolled back is not served, by any way to open a transaction", function* (kit) {
    const { sql, store, select, update, logs } = kit
    const read = store.getOrCompute("k", select(1), TTL)
    for (const client of [sql, sql.safe, sql.withoutTransforms().safe, yield* DriverClient]) {
      yield* rolledBack(client, Effect.andThen(update(11), gives(read, 11)))
      yield* Effect.all([gives(read, 10), store.delete("k")])
    }
    expect(logs).toEqual([])
  })

  const USES = {
    "a miss": ({ store }) => store.getOrCompute("k", Effect.void, TTL),
    "a batch": ({ store }) => store.getOrComputeMany([1], Effect.succeed, TTL),
    "a refresh": ({ store }) => store.refresh("k", Effect.void, TTL),
    "a set": ({ store }) => store.set("k", 1, TTL),
    "an invalidation": ({ setPrice }) => setPrice(11),
    "aroundTransaction on the inside": ({ setPrice }) => Store.aroundTransaction(setPrice(11))
  }
  for (const [name, use] of Object.entries(USES)) {
    unwrapped(`without the Layer, ${name} in the driver's transaction is warned of once`, function* (kit) {
      const client = yield* DriverClient
      yield* Effect.all([use(kit), Store.aroundTransaction(client.withTransaction(use(kit))), kit.store.purge])
      expect(kit.logs).toEqual([])
      yield* Effect.all(Effect.replicate(client.withTransaction(use(kit)), 2))
      expect(kit.logs).toEqual([WARNING])
    })
  }

  wrapped("a fiber that outlives its transaction is not warned of", function* ({ sql, store, logs }) {
    const gate = yield* makeGate
    const late = yield* sql.withTransaction(forkDetach(Effect.andThen(gate.compute, store.set("k", "v", TTL))))
    yield* Effect.all([gate.end(Effect.void), Fiber.join(late), holds(store, "k", "v")])
    expect(logs).toEqual([])
  })

  wrapped("an invalidation in a savepoint is made again after the commit", function* (kit) {
    const { sql, store, price, setPrice } = kit
    const gate = yield* makeGate
    const work = Effect.all([
      gives(price(1), 10),
      sql.withTransaction(setPrice(11)),
      rolledBack(sql, Effect.andThen(setPrice(12), gives(price(1), 12))),
      gives(price(1), 11),
      gate.compute
    ])
    const transaction = yield* forkUntil(gate, sql.withTransaction(work))
    // What a reader on another connection would store now.
    yield* store.namespace("price").set(1, 10, { ttl: TTL, tags: tags(1) })
    yield* Effect.all([gate.end(Effect.void), Fiber.join(transaction), gives(price(1), 11)])
  })

  wrapped("a write commits though the cache is down, and its invalidation is retried", function* (kit) {
    const { sql, select, update, logs } = kit
    let isDown = false
    const entries = new Map()
    const store = yield* mapStore((call) => Effect.suspend(() => (isDown ? Effect.fail("down") : call)), entries)
    yield* store.set("k", 10, TTL)
    const stored = entries.size
    isDown = true
    yield* gives(sql.withTransaction(Effect.as(Effect.andThen(update(11), store.delete("k")), "done")), "done")
    expect([yield* select(1), logs]).toEqual([11, expect.arrayContaining([expect.stringContaining("WARN")])])
    isDown = false
    yield* until(
      "the entry is deleted",
      Effect.sync(() => entries.size < stored)
    )
  })

  for (const [name, makeFinder] of Object.entries(FINDERS)) {
    wrapped(`a cached ${name} joins its caller's transaction, and keeps only what is committed`, function* (kit) {
      const { sql, setPrice, logs } = kit
      const product = yield* Cached.perKey(yield* makeFinder, { name, ttl: TTL, tags, schema: Product })
      const costs = (price) => gives(product(1), new Product({ id: 1, price }))
      yield* Effect.all([inEveryConnection(sql, costs(10)), costs(10)])
      yield* Effect.all([rolledBack(sql, Effect.andThen(setPrice(11), costs(11))), costs(10)])
      yield* Effect.all([sql.withTransaction(Effect.andThen(setPrice(12), costs(12))), costs(12), costs(12)])
      expect([(yield* product.stats).hits, logs]).toEqual([1, []])
    })
  }

  for (const [name, test] of Object.entries({ with: wrapped, without: unwrapped })) {
    test(`${name} the Layer, a function with outsideTransactions is cached in one`, function* ({ sql, store, logs }) {
      let calls = 0
      const rate = yield* Cached.single(() => Effect.sync(() => ++calls), {
        name: "rate",
        ttl: TTL,
        outsideTransactions: true
      })
      yield* lacks(store.namespace("rate"), "")
      yield* rolledBack(sql, gives(Effect.all([rate(), rate()]), [1, 1]))
      expect([yield* rate(), logs]).toEqual([1, []])
    })
  }
}
