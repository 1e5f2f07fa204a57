import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { Effect } from "effect"
import { LRUStore, NullStore } from "effect-cache-store"
import * as FileStore from "effect-cache-store/layers/FileStore"
import { describe, expect, vi } from "vitest"
import { adjustClock } from "../../../src/internal/runtime/testing.js"
import { mapStore } from "../../support/backends.js"
import { runsOn } from "../../support/combinations.js"
import { rule } from "../rule.js"
import { textsOf } from "../site.js"
import { bodies } from "./bodies.js"
import { composing } from "./composing.js"
import { freshness } from "./freshness.js"
import { clients } from "./major.js"
import { privacy } from "./privacy.js"
import { gated, numbered, serviceOn } from "./service.js"
import { sharing } from "./sharing.js"

for (const [name, layer] of Object.entries(clients)) {
  const service = serviceOn(layer, () => LRUStore.make({ maxSize: 1000 }))
  const groups = { freshness, privacy, bodies, ...((name === "fetch" || runsOn(4)) && { sharing, composing }) }
  for (const [group, rules] of Object.entries(groups)) {
    describe(`${name}: ${group}`, () => rules({ rule, service, transport: name }))
  }
}

describe("a store that encodes", () => sharing({ rule, service: serviceOn(clients.fetch, () => mapStore()) }))

const fileStore = () =>
  Effect.acquireRelease(
    Effect.sync(() => mkdtempSync(join(tmpdir(), "responses-"))),
    (directory) => Effect.sync(() => rmSync(directory, { recursive: true, force: true }))
  ).pipe(
    Effect.flatMap((directory) => FileStore.make({ directory, compress: true })),
    Effect.provide(NodeFileSystem.layer)
  )

describe("files", () => sharing({ rule, service: serviceOn(clients.fetch, fileStore) }))

rule("on a NullStore, every request makes its own call", function* () {
  const handler = gated(1, numbered())
  const { ask, begin, called, text } = yield* serviceOn(clients.fetch, NullStore.make)(handler)
  const first = yield* begin()
  yield* called(1)
  expect(yield* ask()).toMatchObject({ text: "2", report: "api; fwd=uri-miss" })
  yield* handler.open
  expect([...(yield* textsOf([first])), yield* text()]).toEqual(["1", "3"])
})

const inMemory = serviceOn(clients["node:http"], () => LRUStore.make({ maxSize: 10 }))

rule("settled waits for the request that replaces a stale response", function* () {
  const { store, text } = yield* inMemory(numbered(), { staleWhileRevalidate: "1 hour" })
  yield* text()
  yield* adjustClock("2 minutes")
  expect([yield* text(), yield* Effect.andThen(store.settled, text())]).toEqual(["1", "2"])
})

rule("under fake timers, an error whose body never comes does not hold up the stale response", function* () {
  const handler = (n, _, response) => (n === 1 ? numbered()(n) : void response.writeHead(503).flushHeaders())
  const { text } = yield* inMemory(handler, { staleIfError: "1 hour" })
  yield* text()
  yield* adjustClock("2 minutes")
  yield* Effect.addFinalizer(() => Effect.sync(() => vi.useRealTimers()))
  vi.useFakeTimers({ toFake: ["setTimeout"] })
  expect(yield* text()).toBe("1")
})

describe("a broken store", () => {
  const service = serviceOn(clients.fetch, () => mapStore(() => Effect.fail(new Error("down"))))

  rule("fails no request, and simultaneous ones still make one call", function* () {
    const handler = gated(1, numbered())
    const { begin, cache, text } = yield* service(handler)
    const calls = yield* Effect.all([begin(), begin()])
    yield* handler.open
    expect([...(yield* textsOf(calls)), yield* text("/", {}, "post"), yield* text()]).toEqual(["1", "1", "2", "3"])
    expect((yield* Effect.flip(cache.invalidateAll))._tag).toBe("StoreError")
  })
})
