/** Readers and writers of a real database, with a cache between them. */
import { PgClient } from "@effect/sql-pg"
import { beforeAll, expect } from "@effect/vitest"
import { Effect, Exit, Fiber } from "effect"
import { Cached, LRUStore, Store } from "effect-cache-store"
import fc from "fast-check"
import { inject } from "vitest"
import { makeGate, TTL } from "../../src/internal/conformance/kit.js"
import { INHERIT } from "../../src/internal/conformance/parts.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { nextTurn, realSleep } from "../../src/internal/runtime/time.js"
import { live } from "./support/effects.js"
import { createDatabase } from "./support/postgres.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const IDS = [0, 1, 2]
const AT_ONCE = { concurrency: "unbounded" }

/** In each round, four writers run at once. */
const ROUNDS = fc.sample(
  fc.array(
    fc.record({
      id: fc.constantFrom(...IDS),
      invalidation: fc.constantFrom("keys", "tag", "write through", "purge"),
      ending: fc.constantFrom("commit", "commit", "roll back", "interrupt", "interrupt the commit")
    }),
    { minLength: 4, maxLength: 4 }
  ),
  { seed: 20261224, numRuns: 10 }
)

let connection
beforeAll(async () => {
  connection = await createDatabase(inject("servers").postgres)
})

/** Plays the rounds with `around` on each transaction, and counts what went wrong. */
const play = (makeStore, around) =>
  Effect.gen(function* () {
    const [sql, store] = [yield* PgClient.PgClient, yield* makeStore]
    yield* sql`DROP TABLE IF EXISTS products`
    yield* sql`CREATE TABLE products AS SELECT generate_series(0, 2) AS id, 0 AS price`
    const select = (id) => Effect.map(sql`SELECT price FROM products WHERE id = ${id}`, ([{ price }]) => price)
    const tagged = (id) => Effect.tap(select(id), () => Store.addTags([`product:${id}`]))

    const shop = store.namespace("shop")
    const rows = shop.namespace("rows")
    const card = yield* Cached.perKey(tagged, { name: "card", ttl: TTL, store: shop })
    const page = yield* Cached.perKey(card, { ...INHERIT, name: "page", store })
    const readAll = (id) => Effect.all([rows.getOrCompute(id, tagged(id), TTL), card(id), page(id)])
    const invalidations = {
      keys: (id) => Effect.all([rows.delete(id), card.invalidate(id)]),
      tag: (id) => store.invalidateTags([`product:${id}`]),
      "write through": (id, price) => Effect.all([rows.set(id, price, TTL), card.refresh(id)]),
      purge: () => shop.purge
    }

    const faults = { staleRows: 0, uncommittedReads: 0, ownWritesMissed: 0 }
    /** Every write has a price of its own, which is here from just before its commit. */
    const committing = new Set([0])
    let [prices, reads] = [0, 0]
    const read = (id) =>
      Effect.map(readAll(id), (seen) => {
        reads++
        faults.uncommittedReads += seen.filter((price) => !committing.has(price)).length
      })

    const write = ({ id, invalidation, ending }) =>
      Effect.gen(function* () {
        const [price, gate] = [++prices, yield* makeGate]
        const work = Effect.gen(function* () {
          yield* sql`UPDATE products SET price = ${price} WHERE id = ${id}`
          yield* invalidations[invalidation](id, price)
          if (price % 2 === 0) faults.ownWritesMissed += (yield* readAll(id)).filter((seen) => seen !== price).length
          yield* gate.compute
        })
        const transaction = yield* forkChild(around(sql.withTransaction(work)))
        yield* Effect.raceFirst(gate.started, Effect.flatten(Fiber.await(transaction)))
        yield* read(id)
        if (ending.endsWith("commit")) committing.add(price)
        if (ending !== "interrupt") yield* gate.end(ending === "roll back" ? Effect.fail("no") : Effect.void)
        if (ending.startsWith("interrupt")) yield* Effect.andThen(nextTurn, Fiber.interrupt(transaction))
        const exit = yield* Fiber.await(transaction)
        if (ending !== "interrupt the commit")
          expect([ending, Exit.isSuccess(exit)]).toEqual([ending, ending === "commit"])
      })

    for (const writers of ROUNDS) {
      let isWriting = true
      const reader = (id) =>
        Effect.gen(function* () {
          while (isWriting) yield* Effect.andThen(read(id), realSleep(1))
        })
      const readers = yield* forkChild(Effect.forEach(IDS, reader, AT_ONCE))
      yield* Effect.forEach(writers, write, AT_ONCE)
      isWriting = false
      yield* Fiber.join(readers)
      for (const id of IDS) {
        const price = yield* select(id)
        faults.staleRows += (yield* readAll(id)).filter((seen) => seen !== price).length
      }
    }
    const { hits } = yield* store.stats
    expect(hits).toBeGreaterThan(reads / 2)
    expect(yield* Effect.forEach(IDS, select)).not.toContain(0)
    return faults
  }).pipe(Effect.scoped, (run) => Effect.provide(run, PgClient.layer({ ...connection, maxConnections: 20 })))

const servers = fleetStores(inject("servers"))
const onServer = (description) =>
  Effect.suspend(() => open({ ...description, prefix: uniquePrefix(), timeout: "20 seconds" }))
const STORES = {
  memory: LRUStore.make({ maxSize: 100 }),
  "a tier over Redis": onServer({ ...servers.Redis, tiered: {} }),
  ...Object.fromEntries(Object.entries(servers).map(([name, description]) => [name, onServer(description)]))
}

for (const [name, makeStore] of inTurns(Object.entries(STORES))) {
  live(`with aroundTransaction, ${name} agrees with the database and serves nothing uncommitted`, function* () {
    expect(yield* play(makeStore, Store.aroundTransaction)).toEqual({
      staleRows: 0,
      uncommittedReads: 0,
      ownWritesMissed: 0
    })
  })
}

for (const name of inTurns(["memory", "Redis"])) {
  live(`without it, the same work leaves stale rows in ${name}, and serves uncommitted ones`, function* () {
    for (const count of Object.values(yield* play(STORES[name], (transaction) => transaction)))
      expect(count).toBeGreaterThan(0)
  })
}
