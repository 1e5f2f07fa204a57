import { assert } from "@effect/vitest"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import { aroundTransaction } from "../../Store.js"
import { adjustClock } from "../runtime/testing.js"
import {
  comesToHold,
  diesWith,
  finish,
  forEachCase,
  forkUntil,
  gives,
  holds,
  infoOf,
  lacks,
  MINUTE,
  makeGate,
  type Rules,
  TTL
} from "./kit.js"
import { buildPage, CHANGES, pageGoesWith, partsOf, readPart, setPart, TWO_CHANGES } from "./parts.js"

const HOUR = 60 * MINUTE

export const retiming: Rules = {
  "touch moves the end of freshness either way, with the windows, and changes nothing else": ({ store, tag }) =>
    Effect.gen(function* () {
      const tags = [tag("t")]
      yield* store.set("k", "v", { ttl: TTL, staleIfError: TTL, tags })
      yield* Effect.all([adjustClock(MINUTE), store.get("k"), gives(store.touch("k", HOUR), true)])
      const times = { storedAtMillis: 0, freshUntilMillis: 61 * MINUTE, expiresAtMillis: 71 * MINUTE }
      yield* gives(infoOf(store, "k"), { value: "v", isFresh: true, ...times, tags })
      yield* Effect.all([adjustClock(30 * MINUTE), store.get("k"), holds(store, "k", "v")])
      yield* Effect.all([gives(store.touch("k", 1000), true), adjustClock(1000), lacks(store, "k")])
      yield* gives(store.touch("k", HOUR), false)
      assert.include(yield* infoOf(store, "k"), { isFresh: false, expiresAtMillis: 41 * MINUTE + 1000 })
    }),

  "touch brings no entry back, and a touched one is still invalidated": (kit) =>
    forEachCase(kit, { ...TWO_CHANGES, purge: CHANGES.purge }, (kit, change) =>
      Effect.gen(function* () {
        const parts = partsOf(kit)
        const touch = parts.touch("part", HOUR)
        yield* Effect.all([setPart(kit), gives(touch, true), change(kit), gives(touch, false), lacks(parts, "part")])
        yield* setPart(kit)
        yield* Effect.all([touch, change(kit), touch], { concurrency: "unbounded" })
        yield* lacks(parts, "part")
      })
    ),

  "touch does not undo a set that overlaps it": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "old", TTL)
      const touch = store.touch("k", HOUR)
      yield* Effect.all([touch, store.set("k", "new", TTL), touch], { concurrency: "unbounded" })
      yield* holds(store, "k", "new")
    }),

  "touch leaves dependents alone, and takes no entry past its parts": (kit) =>
    Effect.gen(function* () {
      const { store } = kit
      yield* Effect.all([buildPage(kit, readPart(kit)), partsOf(kit).touch("part", HOUR)])
      yield* Effect.all([gives(store.touch("page", 5 * MINUTE), true), gives(store.touch("page", HOUR), true)])
      assert.include(yield* infoOf(store, "page"), { freshUntilMillis: 10 * MINUTE })
      yield* pageGoesWith(kit, TWO_CHANGES.delete)
    }),

  "touch leaves a refresh to store its result": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      yield* store.set("k", "old", TTL)
      const caller = yield* forkUntil(gate, store.refresh("k", gate.compute, TTL))
      yield* Effect.all([gives(store.touch("k", HOUR), true), finish(gate, caller, "new"), holds(store, "k", "new")])
    }),

  "a refresh that fails does not undo a touch": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      yield* store.set("k", "old", TTL)
      const caller = yield* forkUntil(gate, Effect.flip(store.refresh("k", gate.compute, TTL)))
      yield* Effect.all([gives(store.touch("k", HOUR), true), gate.end(Effect.fail("no")), Fiber.join(caller)])
      assert.include(yield* infoOf(store, "k"), { freshUntilMillis: HOUR })
    }),

  "a bad ttl is a defect of touch, and the entry stays": ({ store }) =>
    Effect.gen(function* () {
      yield* store.set("k", "v", TTL)
      for (const ttl of [Number.NaN, "soon", undefined]) yield* diesWith(store.touch("k", ttl as never), /^touch: ttl/)
      assert.include(yield* infoOf(store, "k"), { freshUntilMillis: 10 * MINUTE })
    }),

  "expire starts the stale windows now, even of an entry that was fresh for ever": (kit) =>
    forEachCase(kit, { finite: HOUR, endless: Infinity }, ({ store }, ttl) =>
      Effect.gen(function* () {
        yield* Effect.all([
          store.set("k", "old", { ttl, staleWhileRevalidate: TTL }),
          store.get("k"),
          store.expire("k")
        ])
        assert.include(yield* infoOf(store, "k"), { isFresh: false, freshUntilMillis: 0, expiresAtMillis: 10 * MINUTE })
        yield* gives(store.getOrCompute("k", Effect.succeed("new"), TTL), "old")
        yield* comesToHold(store, "k", "new")
      })
    ),

  "expire removes an entry with no window, and lengthens no window that has begun": ({ store }) =>
    Effect.gen(function* () {
      yield* Effect.all([store.set("plain", "v", TTL), store.set("stale", "v", { ttl: 0, staleIfError: TTL })])
      yield* Effect.all([adjustClock(MINUTE), store.expire("plain"), store.expire("stale"), store.expire("none")])
      yield* Effect.all([gives(store.inspect("plain"), Option.none()), gives(store.inspect("none"), Option.none())])
      assert.include(yield* infoOf(store, "stale"), { expiresAtMillis: 10 * MINUTE })
    }),

  "expire beats a compute that began earlier, and takes the dependents of the entry that it keeps": (kit) =>
    Effect.gen(function* () {
      const [parts, gate] = [partsOf(kit), yield* makeGate]
      yield* parts.set("part", "old", { ttl: TTL, staleIfError: TTL })
      yield* Effect.all([buildPage(kit, readPart(kit)), pageGoesWith(kit, () => parts.expire("part"))])
      const caller = yield* forkUntil(gate, readPart(kit, gate.compute))
      yield* Effect.all([parts.expire("part"), finish(gate, caller, "early")])
      assert.include(yield* infoOf(parts, "part"), { value: "old", isFresh: false })
    }),

  "a transaction repeats an expire at its end, and a delete of the same key too": ({ store }) =>
    Effect.gen(function* () {
      const gate = yield* makeGate
      const work = Effect.all([store.expire("a"), store.delete("b"), store.expire("b")])
      const transaction = yield* forkUntil(gate, aroundTransaction(Effect.andThen(work, gate.compute)))
      for (const key of ["a", "b"]) yield* store.set(key, "old", { ttl: TTL, staleIfError: TTL })
      yield* Effect.all([finish(gate, transaction, "committed"), gives(store.inspect("b"), Option.none())])
      assert.include(yield* infoOf(store, "a"), { isFresh: false })
    })
}
