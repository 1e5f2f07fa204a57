import { it } from "@effect/vitest"
import { Effect } from "effect"
import { LRUStore, Store, TieredStore, TinyLFUStore, TTLStore } from "effect-cache-store"
import { scopedLayer } from "../../src/internal/runtime/effect.js"
import { nextTurn } from "../../src/internal/runtime/time.js"
import { mapStore } from "../support/backends.js"
import { checkGraphs } from "./graphs.js"

const local = LRUStore.layer({ maxSize: 3 })

/** Answers out of order. */
const slowStore = Effect.suspend(() => {
  let calls = 0
  return mapStore((call) => [call, Effect.andThen(nextTurn, call), Effect.tap(call, () => nextTurn)][++calls % 3])
})

/** Loses one of its values, a record or a token, every few calls. */
const forgetfulStore = Effect.suspend(() => {
  const values = new Map()
  let calls = 0
  const forget = Effect.sync(() => ++calls % 17 === 0 && values.delete([...values.keys()][calls % values.size]))
  return mapStore((call) => Effect.andThen(forget, call), values)
})

it.each([
  ["TTLStore", TTLStore.make(), { runs: 40 }],
  ["an LRUStore that evicts parts", LRUStore.make({ maxSize: 4 }), { runs: 25, forgets: true }],
  ["a TinyLFUStore that refuses parts", TinyLFUStore.make({ maxSize: 4 }), { runs: 10, forgets: true }],
  ["a tier over memory", TieredStore.make({ local, remote: TTLStore.layer() }), { runs: 15 }],
  [
    "a tier over a slow backend",
    TieredStore.make({ local, remote: scopedLayer(Store.Store, slowStore) }),
    { runs: 10 }
  ],
  ["a slow backend", slowStore, { runs: 10 }],
  ["a backend that forgets", forgetfulStore, { runs: 10, forgets: true }]
])("on %s, a graph of entries never serves what a change has outdated", (_, make, options) =>
  checkGraphs(Effect.all([make]), options)
)
