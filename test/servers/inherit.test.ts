/** Entries built from other entries, when the change comes from another process. */
import { afterAll, beforeAll, describe, expect } from "@effect/vitest"
import { Effect, Fiber, Option } from "effect"
import { Store } from "effect-cache-store"
import { inject } from "vitest"
import { gives, holds, makeGate, TTL, until } from "../../src/internal/conformance/kit.js"
import { INHERIT } from "../../src/internal/conformance/parts.js"
import { adjustClock, scopedTest } from "../../src/internal/runtime/testing.js"
import { nextTurn, realSleep } from "../../src/internal/runtime/time.js"
import { withClock } from "../support/major.js"
import { wait } from "./support/effects.js"
import { startMember } from "./support/fleet.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"
import { controlTraffic } from "./support/traffic.js"
import { inTurns } from "./support/turns.js"

const servers = inject("servers")
const PORTS = [servers.redis, servers.postgres, ...servers.cluster, ...servers.memcached].map(({ port }) => port)
const LOCAL_TTL = "1 minute"

/** The commands with which the other process outdates the part under `key`. */
const COMMANDS = {
  delete: (key) => ["delete", key],
  set: (key) => ["set", key, "new", TTL],
  refresh: (key) => ["refresh", key, "new", TTL],
  purge: () => ["purge"],
  "own tag": (key) => ["invalidateTags", [`own ${key}`]],
  "added tag": (key) => ["invalidateTags", [`added ${key}`]]
}

let keys = 0

/** A page that is built from a part, through a row or directly. `point` runs between all the steps of the computes. */
const makePage = (store, point = Effect.void, hasRow = true) => {
  const key = ++keys
  const source = { value: "old" }
  const between = (step) => Effect.map(Effect.all([point, step, point]), ([, value]) => value)
  const query = Effect.tap(between(Effect.sync(() => source.value)), () =>
    Effect.andThen(Store.addTags([`added ${key}`]), point)
  )
  const part = store.namespace("fleet").getOrCompute(key, query, { ttl: TTL, tags: [`own ${key}`] })
  const row = store.namespace("rows").getOrCompute(key, between(part), INHERIT)
  return { key, source, part, read: store.namespace("pages").getOrCompute(key, between(hasRow ? row : part), INHERIT) }
}

const isOutdated = (store, { key }) => Effect.map(store.namespace("pages").peek(key), Option.contains("old"))

describe.each(inTurns(Object.entries(fleetStores(servers))))("on %s", (name, server) => {
  const description = { ...server, prefix: uniquePrefix(), timeout: "20 seconds" }
  let member
  beforeAll(async () => {
    member = await startMember(description)
  })
  afterAll(() => member.stop())

  const change = (page, kind) => {
    page.source.value = "new"
    return member.call(...COMMANDS[kind](page.key))
  }

  /** Builds a page again and again, with the change at one point after another, until there are no more points. */
  const atEveryPoint = (build) =>
    Effect.gen(function* () {
      let points = 0
      while (yield* build(points)) points++
      expect(points).toBeGreaterThan(3)
    })

  scopedTest("a change between any two steps of the computes leaves no old page, nor gives one to a later caller", () =>
    Effect.gen(function* () {
      const store = yield* open(description)
      for (const kind of Object.keys(COMMANDS)) {
        yield* atEveryPoint((at) =>
          Effect.gen(function* () {
            const clock = yield* Effect.clockWith(Effect.succeed)
            let [passed, later] = [0, undefined]
            const interfere = Effect.gen(function* () {
              yield* wait(() => change(page, kind))
              later = Effect.runFork(withClock(page.read, clock))
              yield* realSleep(2)
            })
            const page = makePage(
              store,
              Effect.suspend(() => (passed++ === at ? interfere : Effect.void))
            )
            yield* page.read
            if (later)
              expect([kind, at, yield* Fiber.join(later), yield* isOutdated(store, page)]).toEqual([
                kind,
                at,
                "new",
                false
              ])
            return later !== undefined
          })
        )
      }
    })
  )

  /** Each case is a change, and whether the part is stored before the page is built. */
  const SETUPS = [
    {
      cases: [
        ["delete", false],
        ["added tag", false],
        ["purge", true]
      ]
    },
    {
      cases: [
        ["set", true],
        ["added tag", true]
      ],
      tiered: { localTtl: LOCAL_TTL }
    }
  ]
  for (const { cases, tiered } of SETUPS) {
    scopedTest(
      `a change before any request to the server leaves no old page there${tiered ? ", behind a tier" : ""}`,
      () =>
        Effect.gen(function* () {
          const traffic = yield* controlTraffic(PORTS)
          const [store, observer] = [yield* open({ ...description, tiered }), yield* open(description)]
          yield* Effect.all([makePage(store).read, makePage(observer).read])
          for (const [kind, isWarm] of cases) {
            yield* atEveryPoint((at) =>
              Effect.gen(function* () {
                const page = makePage(store, Effect.void, false)
                let changing
                if (isWarm) yield* page.part
                traffic.interpose(at, () => (changing = change(page, kind)))
                yield* page.read
                traffic.disarm()
                yield* wait(() => changing)
                if (tiered && name === "Memcached") yield* adjustClock(LOCAL_TTL)
                // Without a change it must be there, or its absence would show nothing.
                if (changing || !tiered)
                  expect([kind, at, yield* isOutdated(observer, page)]).toEqual([kind, at, !changing])
                return changing !== undefined
              })
            )
          }
        })
    )
  }

  scopedTest("a part that is read from a lagging tier is in no entry, shared or local, that outlives the lag", () =>
    Effect.gen(function* () {
      const traffic = yield* controlTraffic(PORTS)
      const [tier, observer] = [
        yield* open({ ...description, tiered: { localTtl: LOCAL_TTL } }),
        yield* open(description)
      ]
      for (const kind of Object.keys(COMMANDS)) {
        const lags = Effect.gen(function* () {
          const page = makePage(tier)
          yield* Effect.all([page.part, page.part])
          traffic.pauseMessages()
          yield* wait(() => change(page, kind))
          const isLagging = (yield* page.part) === "old"
          yield* page.read
          traffic.resumeMessages()
          if (name === "Memcached") yield* adjustClock(LOCAL_TTL)
          expect([kind, yield* isOutdated(observer, page)]).toEqual([kind, false])
          yield* until(
            `the tier has caught up with the ${kind}`,
            Effect.map(page.read, (value) => value === "new")
          )
          return isLagging
        })
        // A tier keeps no copies until it has subscribed.
        yield* until("the tier has lagged", lags)
      }
    })
  )

  scopedTest("a page in a tier goes when another process changes its part", () =>
    Effect.gen(function* () {
      const store = yield* open({ ...description, tiered: { localTtl: LOCAL_TTL } })
      const builder = yield* open(description)
      for (const kind of Object.keys(COMMANDS)) {
        const page = makePage(builder)
        yield* page.read
        yield* Effect.replicateEffect(gives(isOutdated(store, page), true), 2)
        yield* store.namespace("pages").get(page.key)
        yield* wait(() => change(page, kind))
        if (name === "Memcached") yield* adjustClock(LOCAL_TTL)
        yield* until(
          `the page has gone with the ${kind}`,
          Effect.map(isOutdated(store, page), (isOld) => !isOld)
        )
      }
    })
  )

  scopedTest("hundreds of another process's invalidations do not keep a page from being stored", () =>
    Effect.gen(function* () {
      const store = yield* open(description)
      let unrelated = 0
      const invalidate = () =>
        Promise.all(Array.from({ length: 50 }, () => member.call("invalidateTags", [`unrelated ${unrelated++}`])))
      const page = makePage(store, wait(invalidate))
      yield* Effect.all([page.read, gives(isOutdated(store, page), true)])
      expect(unrelated).toBe(350)
    })
  )

  scopedTest("the lease of a refresh that hangs ends with the stale window", () =>
    Effect.gen(function* () {
      const [first, second] = yield* Effect.replicateEffect(
        open({ ...description, leaseTtl: "1 hour", maxLeaseWait: "1 hour" }),
        2
      )
      const gate = yield* makeGate
      yield* first.set("hung", "old", { ttl: 0, staleWhileRevalidate: TTL })
      yield* Effect.all([first.getOrCompute("hung", gate.compute, TTL), gate.started, nextTurn, adjustClock(TTL)])
      yield* Effect.all([second.getOrCompute("hung", Effect.succeed("new"), TTL), holds(first, "hung", "new")])
    })
  )
})
