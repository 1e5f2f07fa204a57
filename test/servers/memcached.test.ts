import { execFileSync } from "node:child_process"
import { EventEmitter } from "node:events"
import { writeFileSync } from "node:fs"
import { inspect } from "node:util"
import { Config, Effect, Fiber } from "effect"
import { Store } from "effect-cache-store"
import * as MemcachedStore from "effect-cache-store/layers/MemcachedStore"
import { describe, expect, inject, it, vi } from "vitest"
import { diesWith, gives, holds, lacks, makeGate, TTL, until } from "../../src/internal/conformance/kit.js"
import { heartbeatKey } from "../../src/internal/remote/records/layout.js"
import { versionOf } from "../../src/internal/remote/records/record.js"
import { forkChild } from "../../src/internal/runtime/effect.js"
import { gatherValues } from "../../src/internal/stores/memcached/gatherValues.js"
import { temporaryDirectory } from "../support/files.js"
import { held, range } from "../support/observe.js"
import { live, started, wait } from "./support/effects.js"
import { memcachedCommand as command } from "./support/memcached.js"
import { HOST, startMemcached } from "./support/processes.js"
import { startProxy } from "./support/proxy.js"
import { open, uniquePrefix } from "./support/stores.js"

const [shared] = inject("servers").memcached
const servers = [shared.address]

live("a value past the item size is TooLarge, leaves no older one, and later replies stay in step", function* () {
  const store = yield* open({ servers, prefix: uniquePrefix() })
  const large = "x".repeat(2 ** 20)
  yield* store.set("k", "old", TTL)
  expect(yield* Effect.flip(store.set("k", large, TTL))).toMatchObject({ reason: "TooLarge", operation: "set" })
  yield* Effect.all([lacks(store, "k"), store.set("k", "old", { ttl: 0, staleIfError: TTL })])
  yield* gives(store.getOrCompute("k", Effect.succeed(large), TTL), large)
  yield* gives(Effect.flip(store.getOrCompute("k", Effect.fail("no fallback"), TTL)), "no fallback")
  yield* Effect.all([store.set("k", large.slice(1000), TTL), holds(store, "k", large.slice(1000))])
})

live("an entry that only just fits can still be refreshed", function* () {
  const store = yield* open({ servers, prefix: uniquePrefix() })
  let length = 2 ** 20
  while (!(yield* Effect.isSuccess(store.set("k", "x".repeat(length), TTL)))) length -= 20
  yield* Effect.all([store.refresh("k", Effect.succeed("new"), TTL), holds(store, "k", "new")])
})

describe.concurrent("by the server's clock", () => {
  live("every key expires, tokens no sooner than their entries, also past 30 days", function* () {
    const prefix = uniquePrefix()
    const store = yield* open({ servers, prefix })
    const secondsLeft = (key) =>
      Effect.map(command(shared, `mg ${prefix}:~${key} t`), (reply) => Number(reply.slice(4)))
    yield* store.getOrCompute("k", Effect.void, { ttl: "45 days", tags: ["t"] })
    yield* store.set("brief", 1, { ttl: 1500.5, tags: ["t"] })
    for (const key of ["e/:sk", "n/", "t/:st"])
      expect(Math.abs((yield* secondsLeft(key)) - 45 * 86_400)).toBeLessThan(60)
    yield* until(
      "the brief entry is gone",
      Effect.map(Effect.delay(command(shared, `mg ${prefix}:~e/:sbrief`), 50), (reply) => reply === "EN")
    )
  })

  // A tick that is a little late moves the clock by two, which may be just after a write.
  live("an entry and a lease of one second outlive two", function* () {
    const prefix = uniquePrefix()
    const description = { prefix, leaseTtl: 1000, timeout: "20 seconds" }
    const ask = (line) => command(shared, line)
    const uptime = Effect.map(ask("stats"), (reply) => Number(/uptime (\d+)/.exec(reply)[1]))
    const exists = (key) => Effect.map(ask(`mg ${prefix}:~${key}`), (reply) => reply !== "EN")
    const heartbeatOf = (key) =>
      Effect.map(ask(`get ${prefix}:~e/:s${key}`), (reply) => heartbeatKey(versionOf(reply.split("\r\n")[1])))

    // A round shows nothing if the clock ticks during its writes, or once more before its reads.
    for (let key = 0; ; key++) {
      // The proxy keeps renewals from the server, as if none were due yet.
      const proxy = yield* started(() => startProxy(shared.port))
      const store = yield* open({ ...description, servers: [proxy.address] })
      const [gate, before] = [yield* makeGate, yield* uptime]
      yield* store.set(`set${key}`, 1, { ttl: 1000 })
      yield* Effect.andThen(forkChild(store.getOrCompute(`leased${key}`, gate.compute, TTL)), gate.started)
      proxy.cut()
      const written = yield* uptime
      yield* until(
        "two seconds have passed",
        Effect.map(Effect.delay(uptime, 50), (now) => now >= before + 2)
      )
      const kept = [yield* exists(`e/:sset${key}`), yield* exists(yield* heartbeatOf(`leased${key}`))]
      const after = yield* uptime
      yield* wait(proxy.heal)
      if (written === before && after === before + 2) return expect(kept).toEqual([true, true])
    }
  })
})

live("an evicted token makes its entries misses, and never comes back", function* () {
  const prefix = uniquePrefix()
  const store = yield* open({ servers, prefix })
  const options = { ttl: TTL, tags: ["t"] }
  const gate = yield* makeGate
  const caller = yield* forkChild(store.getOrCompute("computing", gate.compute, options))
  yield* Effect.all([
    gate.started,
    store.set("k", 1, options),
    gives(command(shared, `delete ${prefix}:~t/:st`), "DELETED")
  ])
  yield* Effect.all([store.set("other", 1, options), gate.end(Effect.void), Fiber.join(caller)])
  expect(yield* held(store, ["k", "computing", "other"])).toEqual(["other"])
})

live(
  "a server that comes back keeps its entries but for those whose deletion failed, and nothing is flushed",
  function* () {
    const nodes = yield* Effect.all([started(startMemcached), started(startMemcached)])
    const proxy = yield* started(() => startProxy(nodes[1].port))
    const store = yield* open({ servers: [nodes[0].address, proxy.address], timeout: 300 })
    yield* until("it is filled", Effect.isSuccess(Effect.forEach(range(40), (key) => store.set(key, key, TTL))))
    proxy.cut()
    const failed = yield* Effect.filter(range(30), (key) => Effect.isFailure(store.delete(key)))
    expect([failed.length > 0, failed.length < 30]).toEqual([true, true])
    yield* Effect.all([
      wait(proxy.drop),
      wait(proxy.heal),
      until("it is back", Effect.isSuccess(held(store, range(40))))
    ])
    expect(yield* held(store, range(40))).toEqual(range(40).slice(30))
    yield* Effect.all([store.purge, gives(held(store, range(40)), [])])
    for (const node of nodes) expect(yield* command(node, "stats")).toContain("STAT cmd_flush 0")
  }
)

it("replies reach the client unchanged however they are cut up, and only the middle of a value is held back", () => {
  const replies = ["STORED\r\n", "VALUE a 0 16\r\n", "VALUE b 0 99\r\n\r\n\r\n", "VALUE c 0 0\r\n", "\r\n", "END\r\n"]
  const bytes = Buffer.from(replies.join(""))
  const [valueStart, valueEnd] = [2, 3].map((count) => replies.slice(0, count).join("").length)
  for (let size = 1; size <= bytes.length; size++) {
    let delivered = ""
    const socket = new EventEmitter().on("data", (chunk) => {
      delivered += chunk
    })
    gatherValues(socket)
    for (let at = 0; at < bytes.length; at += size) {
      socket.emit("data", bytes.subarray(at, at + size))
      const isMiddle = at >= valueStart && at + size < valueEnd
      if (at < valueEnd) expect(delivered.length < Math.min(at + size, bytes.length)).toBe(isMiddle)
    }
    expect(delivered).toBe(String(bytes))
  }
})

for (const verb of ["get", "mg", "set", "add", "cas", "append", "delete"]) {
  live(
    `a server that does not know "${verb}" fails the calls that need it at once, and the error names it`,
    function* (lines) {
      const unknown = new RegExp(`(?<=^|\\n)${verb} `, "g")
      const proxy = yield* started(() =>
        startProxy(shared.port, (to, bytes, isAnswer) =>
          to.write(isAnswer ? bytes : String(bytes).replace(unknown, "no "))
        )
      )
      // A call that waited for any of these would outlast the test.
      const patient = { prefix: uniquePrefix(), timeout: "1 hour", leaseTtl: "1 hour", maxLeaseWait: "1 hour" }
      const [store, healthy] = [
        yield* open({ servers: [proxy.address], ...patient }),
        yield* open({ servers, ...patient })
      ]
      const options = { ttl: TTL, tags: ["t"] }
      yield* healthy.getOrCompute("tagged", Effect.succeed(1), options)
      for (const value of [1, 1]) yield* gives(store.getOrCompute("k", Effect.succeed(value), options), value)
      const calls = [store.set("k", 2, options), store.get("k"), store.delete("k"), store.invalidateTags(["t"])]
      const errors = yield* Effect.forEach(calls, (call) =>
        Effect.match(call, { onSuccess: () => "", onFailure: (error) => error.message })
      )
      const said = [...errors, ...lines].filter((text) => text !== "").map((text) => text.replaceAll("\\", ""))
      if (verb === "append") yield* lacks(healthy, "tagged")
      expect(said.length).toBeGreaterThan(0)
      for (const text of said) expect(text).toContain(`refused "${verb}"`)
    }
  )
}

live("layerConfig takes Configs", function* () {
  const layer = MemcachedStore.layerConfig({ servers: Config.succeed(servers), prefix: "p".repeat(150) })
  const key = "k".repeat(100)
  yield* Effect.provide(
    Effect.flatMap(Store.Store, (store) => Effect.all([store.set(key, 1, TTL), holds(store, key, 1)])),
    layer
  )
})

live("a bad option is a defect that names it", function* () {
  for (const bad of [[], undefined, [`${HOST}:0`], [`${HOST}:1 x`]])
    yield* diesWith(MemcachedStore.make({ servers: bad }), /servers must be/)
  for (const prefix of ["a b", "é", "p".repeat(151)])
    yield* diesWith(MemcachedStore.make({ servers, prefix }), /prefix must be/)
})

const SECURED = {
  TLS: (directory) => {
    const [certificate, key] = [`${directory}/certificate.pem`, `${directory}/key.pem`]
    const request = [
      "req",
      "-x509",
      "-newkey",
      "ec",
      "-pkeyopt",
      "ec_paramgen_curve:prime256v1",
      "-nodes",
      "-subj",
      "/CN=test"
    ]
    execFileSync("openssl", [...request, "-keyout", key, "-out", certificate], { stdio: "ignore" })
    return ["-Z", "-o", `ssl_chain_cert=${certificate},ssl_key=${key}`]
  },
  SASL: (directory) => {
    writeFileSync(`${directory}/memcached.conf`, "mech_list: plain\n")
    vi.stubEnv("SASL_CONF_PATH", directory)
    return ["-S"]
  },
  "a password": (directory) => {
    writeFileSync(`${directory}/users`, "app:right\n")
    return ["-Y", `${directory}/users`]
  }
}
for (const [what, flagsIn] of Object.entries(SECURED)) {
  live(`a server that wants ${what} is a slow cache, with an error that names the cause and the mend`, function* () {
    const flags = flagsIn(yield* temporaryDirectory)
    const server = yield* started(() => startMemcached(...flags))
    const store = yield* open({ servers: [server.address], timeout: "10 seconds" })
    yield* gives(store.getOrCompute("k", Effect.succeed(1), TTL), 1)
    for (const call of [store.set("k", 1, TTL), store.delete("k"), store.get("other"), store.get("other")]) {
      expect((yield* Effect.flip(call)).message).toMatch(/wants TLS or a password.*neither TLS nor SASL.*proxy/)
    }
  })
}

live("asking for TLS or giving a password is a defect that says what to do, and quotes no password", function* () {
  for (const options of [
    { servers: [`app:hunter2@${shared.address}`] },
    { servers: [`memcacheds://${shared.address}`] },
    { servers, tls: true },
    { servers, sasl: { username: "app", password: "hunter2" } },
    { servers, password: "hunter2" }
  ]) {
    expect(inspect(yield* diesWith(MemcachedStore.make(options), /neither TLS nor SASL.*proxy/))).not.toContain(
      "hunter2"
    )
  }
})
