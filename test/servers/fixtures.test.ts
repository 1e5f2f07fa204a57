import { readFileSync, writeFileSync } from "node:fs"
import { Effect } from "effect"
import { MemcacheNode } from "memcache"
import { expect, inject, it } from "vitest"
import { gives, holds, lacks, unreachable } from "../../src/internal/conformance/kit.js"
import { adjustClock, scopedTest } from "../../src/internal/runtime/testing.js"
import { placement } from "../../src/internal/stores/memcached/placement.js"
import { createStatement } from "../../src/internal/stores/postgres/schema.js"
import { parseMessage } from "../../src/internal/stores/redis/messages.js"
import { mapStore } from "../support/backends.js"
import { openFileStore, temporaryDirectory } from "../support/files.js"
import { fixture } from "../support/fixtures.js"
import { withLogs } from "../support/observe.js"
import { wait } from "./support/effects.js"
import { queryOnce } from "./support/postgres.js"
import { HOST, redisCommand } from "./support/processes.js"
import { KEYS, Money, NO_SUCH_KEY, settings, VALUE, visit } from "./support/samples.js"
import { open } from "./support/stores.js"

const { redis, memcached, postgres } = inject("servers")
const TABLE_AND_FUNCTIONS = readFileSync(new URL("../fixtures/format-1/postgres.sql", import.meta.url), "utf8")

/** Each puts a fixture's contents into a real backend, and opens a store on it. */
const LOADERS = {
  redis: (contents) =>
    Effect.andThen(
      wait(() => redisCommand(redis, "MSET", ...contents.flat())),
      open({ url: redis.url, prefix: "fixture" })
    ),
  memcached: (contents) =>
    Effect.andThen(
      wait(async () => {
        const node = new MemcacheNode(HOST, memcached[0].port)
        await node.connect()
        for (const [key, value] of contents)
          await node.command(`set ${key} 0 0 ${Buffer.byteLength(value)}\r\n${value}`)
        await node.disconnect()
      }),
      open({ servers: [memcached[0].address], prefix: "fixture" })
    ),
  postgres: (contents) =>
    Effect.andThen(
      wait(async () => {
        await queryOnce(postgres, `CREATE SCHEMA fixture; ${TABLE_AND_FUNCTIONS}`)
        const insert = `INSERT INTO fixture.cache
          SELECT key, convert_to(value, 'UTF8'), now() + '1 day', false FROM json_each_text($1)`
        await queryOnce(postgres, insert, [Object.fromEntries(contents)])
      }),
      open({ postgres, table: "fixture.cache", prefix: "fixture", timeout: "20 seconds" })
    ),
  files: (contents) =>
    Effect.flatMap(temporaryDirectory, (directory) => {
      for (const [name, text] of contents) writeFileSync(`${directory}/${name}`, text)
      return openFileStore({ directory })
    }),
  backend: (contents) => mapStore(undefined, new Map(contents))
}

for (const [name, load] of Object.entries(LOADERS)) {
  scopedTest(`what format 1 stored in ${name} opens, whole`, () =>
    withLogs(() =>
      Effect.gen(function* () {
        const store = yield* load(Object.entries(fixture(name)))
        yield* Effect.forEach(KEYS, (key, index) =>
          key === NO_SUCH_KEY ? Effect.void : holds(store.namespace("keys"), key, index)
        )
        const deep = store.namespace("a/é").namespace("n".repeat(300))
        yield* Effect.all([
          holds(deep, "value", VALUE),
          holds(store, "text", "<p>"),
          holds(store, "leased", "old"),
          lacks(store, "invalidated")
        ])
        yield* holds(store.namespace("money", { schema: Money }), 1, new Money({ cents: 5n }))
        // Its keys are too long for an index, and are hashed.
        if (name === "postgres") yield* holds(store.namespace("n".repeat(1000)), "hashed", 1)
        yield* gives((yield* settings(store, unreachable))(), "stored")
        const { cache, text } = yield* visit(store, "rendered again")
        expect(text).toBe("stored page")
        yield* cache.invalidate("/page?a=1")
        expect((yield* visit(store, "rendered again")).text).toBe("rendered again")

        yield* Effect.all([adjustClock("1 hour"), lacks(store, "text")])
        yield* gives(store.getOrCompute("text", Effect.fail("no"), 0), "<p>")
        yield* Effect.all([store.invalidateTags(["a tag"]), lacks(deep, "value")])
      })
    )
  )
}

it("format 1 put keys on the same Memcached servers, and its messages are understood", () => {
  const { servers, homes, message } = fixture("fleet")
  expect(Object.keys(homes).map(placement(servers))).toEqual(Object.values(homes))
  expect(parseMessage(message)).toEqual({ change: { _tag: "Key", path: "/a/", id: 7 }, sender: "tier" })
})

// A store keeps the functions that it finds, so one that changes needs a new name, and then a new fixture.
it("PostgresStore makes the table and the functions that it always has", () => {
  expect(createStatement("fixture", "cache")).toBe(TABLE_AND_FUNCTIONS.trim())
})
