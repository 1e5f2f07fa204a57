/** The generated graphs, over several stores on one real server. */
import { Effect } from "effect"
import { describe, inject, it } from "vitest"
import { checkGraphs } from "../model/graphs.js"
import { started } from "./support/effects.js"
import { startProxy } from "./support/proxy.js"
import { fleetStores, open, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const servers = inject("servers")
const TIER = { tiered: { outageTtl: "1 minute" } }
/** A holder that is cut off leaves its lease behind, and others should not wait that out. */
const IMPATIENT = { timeout: "200 millis", maxLeaseWait: "30 millis" }

/** One store for each of `members`, whose `options` are added to the description. */
const fleetOf = (description, members) =>
  Effect.suspend(() => {
    const shared = { timeout: "20 seconds", ...description, prefix: uniquePrefix() }
    return Effect.forEach(members, ({ options, ...member }) =>
      Effect.map(open({ ...shared, ...options }), (store) => ({
        store,
        isLate: options?.tiered && members.length > 1,
        ...member
      }))
    )
  })

/** A way to a server that, while it is cut, closes any connection that carries a byte. */
const linkTo = ({ port }) =>
  Effect.gen(function* () {
    let isCut = false
    const forward = (to, bytes, _, from) => (isCut ? from.destroy() : to.write(bytes))
    const { url, address } = yield* started(() => startProxy(port, forward))
    return { url, address, faults: { cut: () => (isCut = true), heal: () => (isCut = false) } }
  })

describe("a graph of entries never serves what a change has outdated", () => {
  describe.each(inTurns(Object.entries(fleetStores(servers))))("on %s", (_, description) => {
    it("in two stores", () => checkGraphs(fleetOf(description, [{}, {}]), { runs: 1 }))

    it("behind a tier", () => checkGraphs(fleetOf(description, [{ options: { tiered: {} } }]), { runs: 1 }))

    it("in three stores with stale windows, remembered failures and audits", () =>
      checkGraphs(fleetOf(description, [{}, {}, { options: TIER }]), { runs: 2, forgets: true }))
  })

  it("while two of three stores are cut off from Redis", () => {
    const fleet = Effect.flatMap(Effect.replicateEffect(linkTo(servers.redis), 2), ([one, other]) =>
      fleetOf({ url: servers.redis.url, ...IMPATIENT }, [
        { options: { timeout: "20 seconds" } },
        { options: { url: one.url }, ...one.faults },
        { options: { url: other.url, ...TIER }, ...other.faults }
      ])
    )
    return checkGraphs(fleet, { runs: 3, forgets: true })
  })

  it("while one of two Memcached servers is down", () => {
    const [up, down] = servers.memcached
    const fleet = Effect.flatMap(linkTo(down), ({ address, faults }) =>
      fleetOf({ servers: [up.address, address], ...IMPATIENT }, [faults, faults, { options: TIER, ...faults }])
    )
    return checkGraphs(fleet, { runs: 3, forgets: true })
  })
})
