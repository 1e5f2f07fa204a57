/** Computes whose requests share one batch of a `RequestResolver`. */
import { expect } from "@effect/vitest"
import { Deferred, Effect, Exit, Request, RequestResolver } from "effect"
import { Store } from "effect-cache-store"
import { diesWith, gives, TTL } from "../../src/internal/conformance/kit.js"
import { INHERIT } from "../../src/internal/conformance/parts.js"
import { liveTest } from "../../src/internal/runtime/testing.js"
import { held, withLogs } from "../support/observe.js"
import { AT_ONCE, KINDS, test, testOn } from "./stores.js"

const Row = Request.tagged("Row")
const IDS = [1, 2, 3]

/** Gives a request whose resolver waits for three of them, and does `work` once for all. */
const makeRequest = (work) => {
  const resolver = RequestResolver.make((entries) =>
    Effect.map(work(entries), () => {
      expect(entries).toHaveLength(3)
      for (const entry of entries) entry.completeUnsafe(Exit.succeed(entry.request.id))
    })
  ).pipe(RequestResolver.setDelayEffect(Effect.never), RequestResolver.batchN(3))
  return (id) => Effect.request(Row({ id }), resolver)
}

const computeAll = (store, work, options = INHERIT) => {
  const request = makeRequest(work)
  return gives(
    Effect.forEach(IDS, (id) => store.getOrCompute(id, request(id), options), AT_ONCE),
    IDS
  )
}

/** What a resolver may learn, and the change that then outdates its results. */
const LESSONS = (store) => [
  [Store.addTags(["rows"]), store.invalidateTags(["rows"])],
  [store.getOrCompute("part", Effect.void, TTL), store.delete("part")],
  [store.getOrCompute("part", Effect.void, { ttl: TTL, tags: ["part"] }), store.invalidateTags(["part"])]
]

/** `TestClock` provides a Scheduler, under which a batch cannot be told from a fork. */
const testLive = (name, body) => {
  for (const [kind, make] of Object.entries(KINDS))
    liveTest(`${name}, on ${kind}`, () =>
      withLogs((lines) => Effect.flatMap(make, (store) => Effect.gen(() => body(store, lines))))
    )
}

testLive("under forRequests, every compute of the batch goes with its tags and parts", function* (store, lines) {
  for (const [learn, change] of LESSONS(store)) {
    yield* computeAll(store, (entries) => Store.forRequests(entries, learn))
    yield* Effect.all([gives(held(store, IDS), IDS), change, gives(held(store, IDS), [])])
    yield* computeAll(store, (entries) => Store.forRequests(entries, Effect.andThen(learn, change)))
    yield* gives(held(store, IDS), [])
  }
  expect(lines).toEqual([])
})

testOn(KINDS, "a batch may be started outside any compute, and only those that inherit have parts", function* (store) {
  const learn = Effect.andThen(Store.addTags(["rows"]), store.get("part"))
  const request = makeRequest((entries) => Store.forRequests(entries, learn))
  const calls = [request(1), store.getOrCompute(2, request(2), TTL), store.getOrCompute(3, request(3), INHERIT)]
  yield* Effect.all(calls, AT_ONCE)
  yield* Effect.all([gives(held(store, IDS), [2, 3]), store.delete("part"), gives(held(store, IDS), [2])])
  yield* Effect.all([store.invalidateTags(["rows"]), gives(held(store, IDS), [])])
})

testOn(KINDS, "a batch that runs inside the first request's transaction is stored for nobody", function* (store) {
  const request = makeRequest((entries) => Store.forRequests(entries, Effect.void))
  const computes = [2, 3].map((id) => store.getOrCompute(id, request(id), TTL))
  yield* Effect.all([Store.aroundTransaction(request(1)), ...computes], AT_ONCE)
  yield* gives(held(store, IDS), [])
})

for (const lesson of [0, 1]) {
  testLive(`without it, ${lesson ? "reading a part" : "adding a tag"} logs the mend`, function* (store, lines) {
    yield* computeAll(store, () => LESSONS(store)[lesson][0])
    expect(lines).toEqual([expect.stringContaining("Store.forRequests")])
  })
}

testLive("a compute's forks, and a resolver that tells it nothing, are not warned of", function* (store, lines) {
  const done = yield* Deferred.make()
  const learn = Effect.andThen(Store.addTags(["t"]), store.get("part"))
  const forks = [learn, learn, Effect.forkDetach(Deferred.complete(done, learn)), Deferred.await(done)]
  yield* store.getOrCompute("k", Effect.as(Effect.all(forks, AT_ONCE), 1), INHERIT)
  yield* computeAll(store, () => store.get("part"), TTL)
  expect(lines).toEqual([])
})

test("entries that are no list are a defect that names them", function* () {
  yield* diesWith(Store.forRequests(undefined, Effect.void), /Store.forRequests: entries must be/)
})
