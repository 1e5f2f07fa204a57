/** A compute or a transaction meets something that an earlier one left behind, and stays itself. */
import { Effect, Fiber } from "effect"
import { Store, TTLStore } from "effect-cache-store"
import { lacks, TTL } from "../../src/internal/conformance/kit.js"
import { buildPage, pageGoesWith } from "../../src/internal/conformance/parts.js"
import { forkDetach } from "../../src/internal/runtime/effect.js"
import { test } from "./stores.js"

const EARLIER = {
  compute: (store, leave) => store.getOrCompute("earlier", leave, 0),
  transaction: (_, leave) => Store.aroundTransaction(leave)
}

/** Each makes something, and gives a function that uses it around other work. */
const LEFT_BEHIND = {
  "joining a fiber": Effect.map(forkDetach(Effect.void), (fiber) => (work) => Effect.andThen(Fiber.join(fiber), work)),
  "providing the context": Effect.map(Effect.context(), (context) => (work) => Effect.provide(work, context))
}

for (const [earlier, run] of Object.entries(EARLIER)) {
  for (const [use, leave] of Object.entries(LEFT_BEHIND)) {
    test(`${use} of an earlier ${earlier} hides neither a part nor an added tag`, function* () {
      const store = yield* TTLStore.make()
      const around = yield* run(store, leave)
      for (const change of [store.delete("part"), store.invalidateTags(["t"])]) {
        yield* buildPage({ store }, around(Effect.all([store.get("part"), Store.addTags(["t"])])))
        yield* pageGoesWith({ store }, () => change)
      }
    })

    test(`${use} of an earlier ${earlier} hides no added tag from an entry that does not inherit`, function* () {
      const store = yield* TTLStore.make()
      const around = yield* run(store, leave)
      yield* store.getOrCompute("page", Effect.as(around(Store.addTags(["t"])), "page"), TTL)
      yield* pageGoesWith({ store }, () => store.invalidateTags(["t"]))
    })

    test(`${use} of an earlier ${earlier} does not leave a transaction`, function* () {
      const store = yield* TTLStore.make()
      const around = yield* run(store, leave)
      yield* Store.aroundTransaction(around(store.getOrCompute("k", Effect.succeed("uncommitted"), TTL)))
      yield* lacks(store, "k")
    })
  }
}
