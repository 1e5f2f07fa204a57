import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "@effect/vitest"
import { Effect, Fiber, Schema } from "effect"
import { diesWith, gives, holds, lacks, TTL, until } from "../src/internal/conformance/kit.js"
import { forkChild } from "../src/internal/runtime/effect.js"
import { adjustClock, scopedTest } from "../src/internal/runtime/testing.js"
import { openFileStore, temporaryDirectory } from "./support/files.js"
import { held, range, withLogs } from "./support/observe.js"

const test = (name, body) =>
  scopedTest(name, () =>
    withLogs(() =>
      Effect.flatMap(temporaryDirectory, (parent) => {
        const directory = join(parent, "cache")
        const paths = () => readdirSync(directory).map((name) => join(directory, name))
        const open = (options = {}) => openFileStore({ directory, ...options })
        return Effect.scoped(Effect.gen(() => body({ parent, directory, paths, open })))
      })
    )
  )

const bytesOf = (paths) => paths.reduce((sum, path) => sum + (statSync(path, { throwIfNoEntry: false })?.size ?? 0), 0)
const cleansUntil = (what, holds) => until(what, Effect.map(adjustClock("1 minute"), holds))
const reasonOf = (effect) => Effect.map(Effect.flip(effect), ({ reason }) => reason)

test("entries and invalidations survive a restart", function* ({ open }) {
  yield* Effect.scoped(
    Effect.flatMap(open(), (store) =>
      Effect.all([
        store.set("kept", new Date(1), TTL),
        store.set("dropped", 1, { ttl: TTL, tags: ["t"] }),
        store.invalidateTags(["t"])
      ])
    )
  )
  const store = yield* open()
  yield* Effect.all([holds(store, "kept", new Date(1)), lacks(store, "dropped")])
})

test("no key or namespace names a path, and files are private", function* ({ parent, directory, paths, open }) {
  yield* (yield* open()).namespace("../..").set("../escape", 1, { ttl: TTL, tags: ["/etc/x"] })
  expect(readdirSync(parent)).toEqual(["cache"])
  expect(statSync(directory).mode & 0o777).toBe(0o700)
  for (const path of paths())
    expect([path, statSync(path).mode & 0o777]).toEqual([expect.stringMatching(/[0-9a-f]{64}\.ecs$/), 0o600])
})

test("a torn or foreign file is a miss, and the key works again", function* ({ paths, open }) {
  const store = yield* open()
  const harms = [
    (bytes) => bytes.subarray(0, -2),
    () => "",
    () => "someone else's",
    (bytes) => `${bytes}`.replace("value", "walue")
  ]
  for (const harm of harms) {
    yield* store.set("k", "value", TTL)
    yield* holds(store, "k", "value")
    for (const path of paths()) writeFileSync(path, harm(readFileSync(path)))
    yield* lacks(store, "k")
  }
})

test("cleanup removes what has expired, tokens too, and no file that it did not write", function* ({
  directory,
  paths,
  open
}) {
  yield* Effect.scoped(Effect.flatMap(open(), (earlier) => earlier.set("earlier", 1, { ttl: TTL, tags: ["t"] })))
  const foreign = ["notes.txt", `${"a".repeat(64)}.ecs`, `${"b".repeat(24)}.ecs-tmp`].map((name) =>
    join(directory, name)
  )
  for (const path of foreign) writeFileSync(path, "not a cache file")
  const [crashed, torn, folder] = [`${"c".repeat(24)}.ecs-tmp`, `${"d".repeat(64)}.ecs`, `${"e".repeat(64)}.ecs`].map(
    (name) => join(directory, name)
  )
  writeFileSync(crashed, "ecsf1 00")
  writeFileSync(torn, "ecsf1 00")
  mkdirSync(folder)
  for (const path of [...foreign, crashed]) utimesSync(path, 1, 1)
  yield* (yield* open()).namespace("n").set("later", 1, TTL)
  yield* cleansUntil("only foreign files are left", () => paths().length === 4)
  expect(paths().sort()).toEqual([...foreign, folder].sort())
})

test("cleanup spares an entry that another store has written again", function* ({ paths, open }) {
  const [one, other] = [yield* open(), yield* open({ cleanupInterval: Infinity })]
  yield* Effect.all([one.set("k", "brief", 1000), one.set("witness", 1, 1000), other.set("k", "lasting", Infinity)])
  yield* cleansUntil("the witness is gone", () => paths().length === 2)
  yield* holds(one, "k", "lasting")
})

test("maxBytes holds at each write, at the cost of the least recently used", function* ({ paths, open }) {
  const store = yield* open({ maxBytes: 5000 })
  for (const key of range(20)) {
    yield* Effect.all([store.set(key, "x".repeat(1000), TTL), store.get(0)])
    expect(bytesOf(paths())).toBeLessThanOrEqual(5000)
  }
  expect(yield* held(store, range(20))).toEqual([0, 17, 18, 19])
})

test("cleanup holds maxBytes over what other stores wrote", function* ({ paths, open }) {
  yield* open({ maxBytes: 5000 })
  const other = yield* open()
  yield* Effect.forEach(range(20), (key) => other.set(key, "x".repeat(1000), Infinity))
  yield* cleansUntil("the directory is within its bound", () => bytesOf(paths()) <= 5000)
})

/** Nine entries of this, and their token, fit in 10,000 bytes. */
const VALUE = "x".repeat(900)
/** Opens a store, uses it and closes it, as a process that does not live long. */
const briefly = (opening, use) => Effect.scoped(Effect.flatMap(opening, use))
const setAll = (keys) => (store) => Effect.forEach(keys, (key) => store.set(key, VALUE, TTL))

test("maxBytes holds over stores that each write once and close", function* ({ paths, open }) {
  for (const key of range(25)) {
    yield* briefly(open({ maxBytes: 10_000 }), setAll([key]))
    expect(bytesOf(paths())).toBeLessThanOrEqual(10_000)
  }
  expect(yield* held(yield* open(), range(25))).toEqual(range(25).slice(16))
})

test("maxBytes holds once the last of the stores that wrote side by side has closed", function* ({ paths, open }) {
  yield* Effect.scoped(
    Effect.gen(function* () {
      const stores = yield* Effect.forEach(range(12), () => open({ maxBytes: 30_000, cleanupInterval: Infinity }))
      for (const round of range(3)) yield* Effect.forEach(stores, (store, n) => store.set([n, round], VALUE, TTL))
    })
  )
  expect(bytesOf(paths())).toBeLessThanOrEqual(30_000)
  expect(bytesOf(paths())).toBeGreaterThan(28_000)
})

test("between cleanups, each other store adds at most a tenth of maxBytes and one entry", function* ({ paths, open }) {
  const stores = yield* Effect.forEach(range(3), () => open({ maxBytes: 20_000, cleanupInterval: Infinity }))
  for (const key of range(90)) {
    yield* stores[key % 3].set(key, VALUE, TTL)
    expect(bytesOf(paths())).toBeLessThanOrEqual(20_000 + 2 * 3300)
  }
})

for (const [way, prepare] of Object.entries({
  overwrite: () => Effect.void,
  "delete and write": (store, key) => store.delete(key)
})) {
  test(`the bound holds while stores take turns to ${way} small entries as large ones`, function* ({ paths, open }) {
    const options = { maxBytes: 40_000, cleanupInterval: Infinity }
    yield* briefly(open(options), (store) => Effect.forEach(range(120), (key) => store.set(key, 0, TTL)))
    yield* Effect.scoped(
      Effect.gen(function* () {
        const stores = yield* Effect.forEach(range(4), () => open(options))
        // The newest first, so that each file is still there when its turn comes.
        for (const key of range(120).reverse()) {
          yield* Effect.andThen(prepare(stores[key % 4], key), stores[key % 4].set(key, VALUE + VALUE, TTL))
          expect(bytesOf(paths())).toBeLessThanOrEqual(40_000 + 3 * (4000 + 2000))
        }
      })
    )
    expect(bytesOf(paths())).toBeLessThanOrEqual(40_000)
  })
}

test("files that another store has made smaller are not evicted for their old size", function* ({ open }) {
  const store = yield* open({ maxBytes: 10_000, cleanupInterval: Infinity })
  yield* setAll(range(9))(store)
  yield* briefly(open(), (other) => Effect.forEach(range(9), (key) => other.set(key, 0, TTL)))
  yield* store.set("large", VALUE.repeat(5), TTL)
  expect(yield* held(store, range(9))).toEqual(range(9))
})

test("the tokens that a store writes count towards its tenth", function* ({ paths, open }) {
  const stores = yield* Effect.forEach(range(3), () => open({ maxBytes: 40_000, cleanupInterval: Infinity }))
  for (const key of range(45)) {
    yield* stores[key % 3].set(key, 0, { ttl: TTL, tags: range(20).map((tag) => `${key}.${tag}`) })
    expect(bytesOf(paths())).toBeLessThanOrEqual(40_000 + 2 * (4000 + 2000))
  }
})

test("after a restart the least recently used still go first", function* ({ open }) {
  yield* briefly(open(), (store) => Effect.andThen(setAll(range(9))(store), store.get(2)))
  yield* briefly(open(), (store) => store.get(0))
  yield* briefly(open({ maxBytes: 10_000 }), setAll([9, 10, 11, 12]))
  expect(yield* held(yield* open(), range(13))).toEqual([0, 2, 6, 7, 8, 9, 10, 11, 12])
})

test("a store that is interrupted still saves its order of use", function* ({ open }) {
  const use = (store) => Effect.all([setAll(range(9))(store), store.get(0), Effect.interrupt])
  yield* Effect.flatMap(forkChild(briefly(open(), use)), Fiber.await)
  yield* briefly(open({ maxBytes: 10_000 }), setAll([9]))
  expect(yield* held(yield* open(), range(3))).toEqual([0, 2])
})

test("a file that another store has used since is not the victim", function* ({ open }) {
  const store = yield* open({ maxBytes: 10_000, cleanupInterval: Infinity })
  yield* setAll(range(9))(store)
  yield* briefly(open(), (other) => other.get(0))
  yield* setAll([9])(store)
  expect(yield* held(store, range(3))).toEqual([0, 2])
})

test("files dated in the future do not crowd out new ones", function* ({ paths, open }) {
  yield* briefly(open(), setAll(range(9)))
  for (const path of paths()) utimesSync(path, new Date("2100-01-01"), new Date("2100-01-01"))
  yield* briefly(open({ maxBytes: 10_000 }), setAll([9, 10, 11]))
  expect(yield* held(yield* open(), [9, 10, 11])).toEqual([9, 10, 11])
})

test("purge frees the space", function* ({ paths, open }) {
  const store = yield* open()
  yield* Effect.forEach(range(10), (key) => store.namespace("n").set(key, 1, { ttl: Infinity, tags: ["t"] }))
  yield* store.purge
  expect(paths()).toEqual([])
})

test("a value that cannot be stored fails set, is returned by getOrCompute, and leaves no older one", function* ({
  open
}) {
  const store = yield* open({ maxBytes: 5000 })
  for (const [value, reason] of [
    ["x".repeat(5000), "TooLarge"],
    [new (class Basket {})(), "Encode"]
  ]) {
    for (const write of [store.set("k", value, TTL), store.refresh("k", Effect.succeed(value), TTL)]) {
      yield* store.set("k", "old", TTL)
      yield* gives(reasonOf(write), reason)
      yield* lacks(store, "k")
    }
    yield* gives(store.getOrCompute("k", Effect.succeed(value), TTL), value)
  }
  expect((yield* Effect.flip(store.set("k", new (class Basket {})(), TTL))).message).toMatch(
    /instance of Basket.*schema/
  )
})

test("an entry that its schema no longer decodes is a miss", function* ({ open }) {
  const store = yield* open()
  const numbers = store.namespace("n", { schema: Schema.Number })
  yield* store.namespace("n").set("k", "text", TTL)
  yield* gives(numbers.getOrCompute("k", Effect.succeed(1), TTL), 1)
  yield* gives(reasonOf(numbers.set("k", "text", TTL)), "Encode")
})

test("without a usable directory it is a slow cache, and it recovers", function* ({ directory, open }) {
  writeFileSync(directory, "a file in the way")
  const store = yield* open()
  yield* gives(store.getOrCompute("k", Effect.succeed(1), TTL), 1)
  yield* gives(reasonOf(store.set("k", 1, TTL)), "Unavailable")
  rmSync(directory)
  yield* Effect.all([store.set("k", 2, TTL), holds(store, "k", 2)])
})

test("a bad option is a defect that names it", function* ({ open }) {
  for (const name of ["directory", "maxBytes", "cleanupInterval"])
    yield* diesWith(open({ [name]: 0 }), new RegExp(`FileStore: ${name}`))
})
