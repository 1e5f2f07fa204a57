/** `Store.fromBackend` over a backend that frees nothing by itself, and can list its keys. */
import { Effect, Option } from "effect"
import { Store } from "effect-cache-store"
import { expect } from "vitest"
import { diesWith, holds, makeGate, TTL, until } from "../src/internal/conformance/kit.js"
import { adjustClock } from "../src/internal/runtime/testing.js"
import { test } from "./rules/stores.js"
import { range } from "./support/observe.js"

const backendOver = (values, options = {}) => ({
  holds: "text",
  get: (key) => Effect.sync(() => (values.has(key) ? Option.some(values.get(key)) : Option.none())),
  set: (key, value) => Effect.sync(() => values.set(key, value)),
  delete: (key) => Effect.sync(() => values.delete(key)),
  keys: () => Effect.sync(() => values.keys()),
  ...options
})
const open = (values, options = {}) => Store.fromBackend(backendOver(values, options))
const cleansUntil = (what, isDone) => until(what, Effect.map(adjustClock("1 minute"), isDone))
const entriesIn = (values) => [...values.keys()].filter((key) => key.startsWith("e/")).sort()

const FOREIGN = { theme: "dark", "e/mail": "ada", "n/a": "none", "t/:sx": "not a token", "k/": "" }

for (const holds of ["text", "objects"]) {
  test(`with ${holds}, purge frees all that was below its namespace, and nothing else`, function* () {
    const values = new Map(Object.entries(FOREIGN))
    const foreign = new Map(values)
    const store = yield* open(values, { holds })
    const [user, users] = [store.namespace("user"), store.namespace("users")]
    const part = user.namespace("a b").getOrCompute({ id: 1 }, Effect.succeed("part"), Infinity)
    yield* user.getOrCompute("page", part, { ttl: Infinity, tags: ["t"], inherit: true })
    yield* Effect.all([users.set("kept", 1, Infinity), user.purge])
    expect([...values.keys()].filter((key) => key.includes("/user/"))).toEqual([])
    expect(yield* users.get("kept")).toEqual(Option.some(1))
    yield* store.purge
    expect(values).toEqual(foreign)
  })

  test(`with ${holds}, cleanup frees what has expired, tokens too, whoever wrote it`, function* () {
    const values = new Map()
    const write = (store) => store.namespace("n").set(1, "v", { ttl: "1 hour", tags: ["t"] })
    yield* Effect.scoped(Effect.flatMap(open(values, { holds, keys: undefined }), write))
    yield* open(values, { holds })
    yield* adjustClock("1 hour")
    yield* cleansUntil("nothing is left", () => values.size === 0)
  })
}

test("cleanup frees what another process invalidated or purged, and keeps the fresh, the stale and the foreign", function* () {
  const values = new Map()
  const [store, other] = [yield* open(values), yield* open(values, { keys: undefined })]
  yield* Effect.all([
    store.set("fresh", 1, { ttl: Infinity, tags: ["kept"] }),
    store.namespace("").set("nameless", 1, Infinity),
    store.getOrCompute("stale", Effect.succeed(1), { ttl: 1, staleIfError: Infinity }),
    store.set("tagged", 1, { ttl: Infinity, tags: ["t"] }),
    store.namespace("a").namespace("b").set("purged", 1, Infinity),
    other.invalidateTags(["t"]),
    other.namespace("a").purge
  ])
  const foreign = Object.entries({ ...FOREIGN, "e/:slater": "ecs9 of a later release" })
  for (const [key, value] of foreign) values.set(key, value)
  yield* cleansUntil("the dead are gone", () => !values.has("e/:stagged") && !values.has("e/a/b/:spurged"))
  expect(entriesIn(values)).toEqual(["e//:snameless", "e/:sfresh", "e/:slater", "e/:sstale", "e/mail"])
  expect([...values]).toEqual(expect.arrayContaining(foreign))
  yield* holds(store, "fresh", 1)
})

test("cleanup spares an entry that is written while it judges the old one", function* () {
  const values = new Map()
  const gate = yield* makeGate
  const { get } = backendOver(values)
  const reads = { isHeld: false, ofEntry: 0 }
  const store = yield* open(values, {
    timeout: "1 minute",
    get: (key) =>
      Effect.tap(get(key), () =>
        reads.isHeld && key === "e/:sk" && ++reads.ofEntry === 1 ? gate.compute : Effect.void
      )
  })
  yield* store.set("k", "old", 1000)
  reads.isHeld = true
  yield* cleansUntil("it has read the old entry", () => gate.runs() === 1)
  yield* Effect.all([store.set("k", "new", Infinity), gate.end(Effect.void)])
  yield* cleansUntil("it has come round again", () => reads.ofEntry >= 3)
  yield* holds(store, "k", "new")
})

test("a cleanup reads about 1,000 live values, and the next goes on from there", function* () {
  const values = new Map()
  const writer = yield* open(values, { keys: undefined })
  yield* Effect.forEach(range(2200), (key) => writer.set(key, 1, Infinity), { concurrency: 200 })
  const { get, keys } = backendOver(values)
  const passes = []
  yield* open(values, {
    keys: () => Effect.tap(keys(), () => Effect.sync(() => passes.push([]))),
    get: (key) => Effect.tap(get(key), () => Effect.sync(() => key.startsWith("e/") && passes.at(-1).push(key)))
  })
  yield* cleansUntil("three cleanups are over", () => passes.length > 3)
  for (const pass of passes.slice(0, 3)) expect(pass.length).toBeLessThan(1100)
  expect(new Set(passes.slice(0, 3).flat()).size).toBe(2200)
})

for (const [how, [keys, message]] of Object.entries({
  fails: [() => Effect.fail(new RangeError("secret")), /failed \(RangeError\) to list its keys/],
  throws: [() => JSON.parse("{"), /failed \(SyntaxError\) to list its keys/],
  hangs: [() => Effect.never, /keys gave no answer within 1500 ms/],
  "gives no Effect": [() => new Map().keys(), /keys must be a function that gives an Effect of strings/],
  "gives rows": [() => Effect.succeed([{ key: "k" }]), /keys must be a function/],
  "is no function": [new Set(), /keys must be a function/]
})) {
  test(`if keys ${how}, purge still drops the entries, and a warning says what is wrong`, function* (lines) {
    const store = yield* open(new Map(), { keys, ...(how === "hangs" && { timeout: 25 }) })
    yield* Effect.andThen(store.set("k", 1, TTL), store.purge)
    expect(yield* store.get("k")).toEqual(Option.none())
    yield* until(
      "the cleanup has failed too",
      Effect.sync(() => lines.length === 2)
    )
    for (const line of lines) expect(line).toMatch(message)
  })
}

test("a bad cleanupInterval is a defect that names it", function* () {
  yield* diesWith(open(new Map(), { cleanupInterval: 0 }), /Store.fromBackend: cleanupInterval/)
})
