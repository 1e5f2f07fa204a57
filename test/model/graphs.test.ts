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

/** Fails one call in 23, before it has taken effect or after. */
const failingStore = Effect.suspend(() => {
  let calls = 0
  const down = Effect.fail("down")
  return mapStore((call) =>
    Effect.suspend(() => (++calls % 23 > 0 ? call : calls % 2 ? down : Effect.andThen(call, down)))
  )
})

it.each([
  ["a backend that fails", failingStore, { runs: 5, forgets: true }],
  [
    "a tier over a tier",
    TieredStore.make({
      local,
      remote: TieredStore.layer({ local: LRUStore.layer({ maxSize: 5 }), remote: TTLStore.layer() })
    }),
    { runs: 5 }
  ],
  ["TTLStore", TTLStore.make(), { runs: 25 }],
  ["an LRUStore that evicts parts", LRUStore.make({ maxSize: 4 }), { runs: 15, forgets: true }],
  ["a TinyLFUStore that refuses parts", TinyLFUStore.make({ maxSize: 4 }), { runs: 5, forgets: true }],
  ["a tier over memory", TieredStore.make({ local, remote: TTLStore.layer() }), { runs: 8 }],
  ["a tier over a slow backend", TieredStore.make({ local, remote: scopedLayer(Store.Store, slowStore) }), { runs: 5 }],
  ["a slow backend", slowStore, { runs: 5 }],
  ["a backend that forgets", forgetfulStore, { runs: 5, forgets: true }]
])("on %s, a graph of entries never serves what a change has outdated", (_, make, options) =>
  checkGraphs(
    Effect.map(make, (store) => [{ store }]),
    options
  )
)
