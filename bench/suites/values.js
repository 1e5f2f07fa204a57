/** Pages and rows on Redis, in CPU time of the process and the server together. `VALUES=rows` picks some by name. */
import { Effect, Schema } from "effect"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { MISSED, mapValues, missed, redisNanos, reportCpu } from "../cpu.js"
import { inEffect, inPromises, report, suite } from "../measure.js"
import { openClient, openPeers, url } from "../redisPeers.js"
import { pageOf, rowsOf, wideRow } from "../values.js"

const Row = Schema.Struct({
  id: Schema.Number,
  sku: Schema.String,
  name: Schema.String,
  summary: Schema.String,
  price: Schema.Number,
  stock: Schema.Number,
  isActive: Schema.Boolean,
  categoryId: Schema.NullOr(Schema.Number),
  createdAt: Schema.Date,
  updatedAt: Schema.Date
})
const WideRow = Schema.Struct({
  ...Row.fields,
  description: Schema.String,
  tags: Schema.Array(Schema.String),
  size: Schema.Struct({ width: Schema.Number, height: Schema.Number, depth: Schema.Number }),
  seller: Schema.Struct({ id: Schema.Number, name: Schema.String, rating: Schema.Number, joinedAt: Schema.Date })
})

const WORKS = [
  { name: "100 kB of HTML", value: pageOf(100_000), callers: 16, schema: Schema.String },
  { name: "50 kB of rows", value: rowsOf(50_000), callers: 16, schema: Schema.Array(Row) },
  { name: "1 MB of rows", value: rowsOf(1_000_000), callers: 2, schema: Schema.Array(Row) },
  { name: "A 2 kB row with Dates", value: wideRow(), callers: 64, schema: WideRow }
].filter(({ name }) => name.includes(process.env.VALUES ?? ""))

await suite(function* () {
  const client = yield* openClient
  const peers = yield* openPeers
  const plain = yield* RedisStore.make({ url, timeout: "1 minute" })
  const packing = yield* RedisStore.make({ url, timeout: "1 minute", compress: true })

  for (const { name, value, callers, schema } of WORKS) {
    const stores = {
      "": plain.namespace("plain"),
      ", with a Schema": plain.namespace("schema", { schema }),
      ", compressed": packing.namespace("packed")
    }
    const count = 2 * callers
    let serial = 0
    // Callers that overlap have different keys, so that no cache can share one read among them.
    const key = () => `value:${serial++ % count}`
    const compare = (call, ours, theirs) =>
      reportCpu(
        count,
        Object.fromEntries(
          Object.entries(stores).map(([how, store]) => [
            `${name}${how}: ${call}`,
            inEffect(count, () => ours(store), callers)
          ])
        ),
        mapValues(peers, (cache) => inPromises(count, () => theirs(cache), callers)),
        redisNanos(client)
      )
    yield* compare(
      "set",
      (store) => store.set(key(), value, "1 hour"),
      (cache) => cache.set(key(), value)
    )
    yield* compare(
      "hit",
      (store) => store.getOrCompute(key(), MISSED, "1 hour"),
      (cache) => cache.getOrCompute(key(), missed)
    )

    const theirs = Buffer.byteLength(typeof value === "string" ? value : JSON.stringify(value))
    for (const [how, path] of Object.entries({ "": "plain", ", compressed": "packed" })) {
      const ours = yield* Effect.promise(() => client.strlen(`ecs:~e/${path}/:svalue:0`))
      report({ work: `${name}${how}: size`, peer: "its text or JSON", ours, theirs, unit: "bytes" })
    }
    yield* Effect.promise(() => client.flushall())
  }
})
