/** The `compress` option on every store that encodes, and beside the features that read a record again. */
import { readdirSync, statSync } from "node:fs"
import { join } from "node:path"
import { Effect, Option, Schema } from "effect"
import { Store } from "effect-cache-store"
import * as HttpCache from "effect-cache-store/HttpCache"
import { describe, expect, inject } from "vitest"
import { gives, holds, lacks, TTL, unreachable } from "../../src/internal/conformance/kit.js"
import { HttpServerResponse, webHandler } from "../http/major.js"
import { temporaryDirectory } from "../support/files.js"
import { pageOf } from "../values/largeSamples.js"
import { command, live, wait } from "./support/effects.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"

const servers = inject("servers")
const { Redis, Memcached, PostgreSQL } = fleetStores(servers)
const PAGE = pageOf(2500)
/** No Memcached takes this unless it is packed. */
const HUGE_PAGE = pageOf(30_000)

const shared = (address) => Effect.sync(() => ({ ...address, prefix: uniquePrefix(), timeout: "20 seconds" }))
const inDirectory = Effect.map(temporaryDirectory, (directory) => ({ directory }))

const PLACES = {
  Redis: shared(Redis),
  Memcached: shared(Memcached),
  PostgreSQL: shared(PostgreSQL),
  files: inDirectory,
  "a tier over Redis": shared({ ...Redis, tiered: {} })
}

describe.each(Object.entries(PLACES))("with compress, on %s", (_, place) => {
  live("a store without the option reads what is set, computed, batched and passed through a schema", function* () {
    const description = yield* place
    const [writer, reader] = [yield* open({ ...description, compress: true }), yield* open(description)]
    const schema = Schema.Struct({ page: Schema.String, at: Schema.Date })
    const row = { page: PAGE.slice(0, 2000), at: new Date(1) }
    yield* writer.set("set", HUGE_PAGE, TTL)
    yield* writer.getOrCompute("computed", Effect.succeed(PAGE), TTL)
    yield* writer.getOrComputeMany([1, 2], () => Effect.succeed([row, [PAGE]]), TTL)
    yield* writer.namespace("rows", { schema }).set("k", row, TTL)
    const all = reader.getOrComputeMany(["set", "computed", 1, 2], () => unreachable, TTL)
    yield* gives(all, [HUGE_PAGE, PAGE, row, [PAGE]])
    yield* holds(reader.namespace("rows", { schema }), "k", row)
  })

  live("a packed entry outlasts a failed refresh, and goes with the part that it inherits from", function* () {
    const store = yield* open({ ...(yield* place), compress: true })
    const part = store.getOrCompute("part", Effect.succeed(PAGE), TTL)
    yield* store.getOrCompute("whole", part, { ttl: TTL, inherit: true })
    yield* Effect.ignore(store.refresh("whole", Effect.fail("down"), TTL))
    yield* holds(store, "whole", PAGE)
    yield* store.delete("part")
    yield* lacks(store, "whole")
  })
})

describe("a page takes less than half its bytes", () => {
  live("in Redis", function* () {
    const description = yield* PLACES.Redis
    yield* (yield* open({ ...description, compress: true })).set("k", PAGE, TTL)
    const bytes = Number(/\d+/.exec(yield* command(servers.redis, "STRLEN", `${description.prefix}:~e/:sk`))[0])
    expect(bytes).toBeGreaterThan(1000)
    expect(bytes).toBeLessThan(PAGE.length / 2)
  })

  live("in files, as a response of HttpCache", function* () {
    const { directory } = yield* inDirectory
    const cache = yield* HttpCache.make({ name: "pages", ttl: TTL, store: yield* open({ directory, compress: true }) })
    const handler = yield* webHandler(cache(Effect.succeed(HttpServerResponse.text(PAGE))))
    for (const outcome of ["stored", "hit"]) {
      const response = yield* wait(() => handler(new Request("http://shop.example/")))
      expect(response.headers.get("cache-status")).toContain(outcome)
      expect((yield* wait(() => response.text())) === PAGE).toBe(true)
    }
    const bytes = readdirSync(directory).reduce((sum, name) => sum + statSync(join(directory, name)).size, 0)
    expect(bytes).toBeLessThan(PAGE.length / 2)
  })

  live("in a backend of one's own", function* () {
    const texts = new Map()
    const store = yield* Store.fromBackend({
      holds: "text",
      compress: true,
      timeout: "20 seconds",
      get: (key) => Effect.sync(() => (texts.has(key) ? Option.some(texts.get(key)) : Option.none())),
      set: (key, text) => Effect.sync(() => texts.set(key, text)),
      delete: (key) => Effect.sync(() => texts.delete(key))
    })
    yield* store.set("k", PAGE, TTL)
    yield* holds(store, "k", PAGE)
    expect([...texts.values()].join().length).toBeLessThan(PAGE.length / 2)
  })
})
