import * as Conformance from "effect-cache-store/Conformance"
import { Cluster } from "ioredis"
import { afterAll, inject } from "vitest"
import { runsOn } from "../support/combinations.js"
import { fleetStores, layerOf } from "./support/stores.js"

const servers = inject("servers")

// Learning a cluster's slots takes longer than most rules do, so these stores share a client.
const client = new Cluster(servers.cluster.map(({ address }) => `redis://${address}`))
afterAll(() => client.disconnect())
const stores = { ...fleetStores(servers), "Redis Cluster": { client } }

for (const [index, [name, description]] of Object.entries(stores).entries()) {
  Conformance.suite(name, layerOf(description))
  if (runsOn(index % 2 === 0 ? 3 : 4)) Conformance.suite(`a tier over ${name}`, layerOf({ ...description, tiered: {} }))
}
if (runsOn(4)) Conformance.suite("Redis Sentinel", layerOf({ sentinelPort: servers.sentinelPort }))
