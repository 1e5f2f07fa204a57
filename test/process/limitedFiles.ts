/** A `FileStore` in a process that the system holds back. It prints what it saw, and what it logged. */
import { chmodSync, closeSync, openSync, readdirSync, statSync } from "node:fs"
import { NodeFileSystem } from "@effect/platform-node"
import { Effect, Logger } from "effect"
import * as FileStore from "effect-cache-store/layers/FileStore"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { FileSystem } from "../../src/internal/runtime/fileSystem.js"
import { loggingTo } from "./loggingTo.js"

const { scenario, directory, user, roomBytes, mode } = JSON.parse(process.argv[2])
const TTL = "1 hour"
const AT_ONCE = { concurrency: "unbounded" }

const range = (length) => Array.from({ length }, (_, index) => index)
const files = () => readdirSync("cache").map((name) => `cache/${name}`)
const open = (options = {}) => FileStore.make({ directory: "cache", ...options })
const briefly = (use, options = {}) => Effect.scoped(Effect.flatMap(open(options), use))
const held = (store, keys) => Effect.filter(keys, (key) => Effect.map(store.peek(key), ({ _tag }) => _tag === "Some"))
const failureOf = (effect) => Effect.map(Effect.flip(effect), ({ message, cause }) => ({ message, cause: cause._tag }))
const computeAll = (store, keys, value, options = {}) =>
  Effect.forEach(
    keys,
    (key) => store.getOrCompute(key, Effect.succeed(value), { ttl: TTL, tags: [`t${key}`] }),
    options
  )

/** Root hands over to another user. Anyone else cannot, and closes the files to itself, which gives the same errors. */
const becomeAnotherUser = (paths, mode) =>
  Effect.sync(() => {
    if (user === undefined) for (const path of paths()) chmodSync(path, mode & 0o4 ? 0o400 : 0)
    else {
      for (const path of paths()) chmodSync(path, mode)
      process.setgid(user)
      process.setuid(user)
    }
  })

const SCENARIOS = {
  *fillsTheDisk() {
    const store = yield* open()
    for (const key of range(100)) yield* Effect.all([store.set(key, "x".repeat(30_000), TTL), store.get(0)])
    const afterSets = yield* held(store, range(100))
    const tooLarge = yield* failureOf(store.set("huge", "x".repeat(3_000_000), TTL))
    const afterTooLarge = yield* held(store, range(100))
    yield* store.set("large", "x".repeat(700_000), TTL)
    yield* computeAll(store, range(60), "y".repeat(30_000), AT_ONCE)
    // These fill blocks, and not bytes.
    yield* computeAll(store, range(200).map(String), 1)
    const { storeErrors } = yield* store.stats
    return { afterSets, tooLarge, afterTooLarge, storeErrors, small: yield* held(store, ["198", "199"]) }
  },

  *followsAnotherUser() {
    yield* briefly((store) => computeAll(store, range(40), "x".repeat(500)))
    yield* becomeAnotherUser(files, mode)
    const options = { ttl: "2 hours", tags: ["t0"] }
    const seen = yield* briefly(
      (store) =>
        Effect.gen(function* () {
          yield* store.refresh(0, Effect.succeed("new"), options)
          const again = yield* store.getOrCompute(0, Effect.succeed("computed twice"), options)
          yield* store.invalidateTags(["t39"])
          return { again, invalidated: yield* held(store, [39]), storeErrors: (yield* store.stats).storeErrors }
        }),
      { maxBytes: 10_000 }
    )
    const bytes = files().reduce((sum, path) => sum + statSync(path).size, 0)
    yield* briefly((store) => store.purge)
    return { ...seen, bytes, afterPurge: files() }
  },

  *isLockedOut() {
    yield* briefly((store) => store.set("k", "old", TTL))
    yield* becomeAnotherUser(() => ["cache"], 0o700)
    const store = yield* open()
    return { value: yield* store.getOrCompute("k", Effect.succeed("new"), TTL), get: yield* failureOf(store.get("k")) }
  },

  *missesAtOnce() {
    const store = yield* open()
    yield* computeAll(store, range(600), 1, AT_ONCE)
    const found = yield* Effect.forEach(range(600), (key) => store.get(key), AT_ONCE)
    return { hits: found.filter(({ _tag }) => _tag === "Some").length, storeErrors: (yield* store.stats).storeErrors }
  },

  *runsOutOfDescriptors() {
    const store = yield* open()
    yield* store.set("k", "v", TTL)
    const taken = []
    const takeAll = () => {
      try {
        for (;;) taken.push(openSync("/dev/null"))
      } catch {}
    }
    takeAll()
    const whileNoneIsFree = yield* failureOf(store.get("k"))
    takeAll()
    yield* forkChild(Effect.map(Effect.sleep(20), () => taken.splice(0, 2).forEach(closeSync)))
    yield* store.set("k", "later", TTL)
    return { whileNoneIsFree, later: (yield* store.get("k")).value }
  }
}

/** For a machine that lets nobody mount a small disk: past `roomBytes`, a write goes on in the device that is always full. */
const withRoomFor = (fs) => {
  const blocksOf = (bytes) => Math.ceil(bytes / 4096) * 4096
  const sizes = new Map()
  const writeFile = (path, bytes, options) =>
    Effect.suspend(() => {
      const left = [...sizes.values()].reduce((left, size) => left - blocksOf(size), roomBytes)
      sizes.set(path, Math.min(left, bytes.length))
      const written = fs.writeFile(path, bytes.subarray(0, left), options)
      return bytes.length <= left ? written : Effect.andThen(written, fs.writeFile("/dev/full", bytes))
    })
  const moved = (from, to) => () => sizes.set(to, sizes.get(from)).set(from, 0).delete(from)
  return {
    ...fs,
    writeFile,
    rename: (from, to) => Effect.map(fs.rename(from, to), moved(from, to)),
    link: (from, to) => Effect.map(fs.link(from, to), moved(from, to)),
    remove: (path) => Effect.map(fs.remove(path), () => sizes.delete(path))
  }
}

process.chdir(directory)
const logs = []
const seen = await Effect.flatMap(FileSystem, (fs) =>
  Effect.provideService(Effect.gen(SCENARIOS[scenario]), FileSystem, roomBytes === undefined ? fs : withRoomFor(fs))
).pipe(
  Effect.scoped,
  Effect.provide(NodeFileSystem.layer),
  Effect.provide(loggingTo(Logger.make(({ message }) => void logs.push(String(message))))),
  Effect.runPromise
)
console.log(JSON.stringify({ ...seen, logs }))
