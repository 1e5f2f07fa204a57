import * as Conformance from "effect-cache-store/Conformance"
import { Cluster } from "ioredis"
import { afterAll, inject } from "vitest"
import { runsOn } from "../support/combinations.js"
import { fleetStores, layerOf } from "./support/stores.js"

const servers = inject("servers")

// Learning a cluster's slots takes longer than most rules do, so these stores share a client.
const client = new Cluster(servers.cluster.map(({ address }) => `redis://${address}`))
afterAll(() => client.disconnect())
const { Redis, Memcached, PostgreSQL } = fleetStores(servers)
const tierOver = (description) => ({ ...description, tiered: {} })

/** Only PostgreSQL's client differs between the majors. A store with none named runs under `ALL_COMBINATIONS=1`. */
const STORES = {
  Redis: [Redis, 3, 4],
  PostgreSQL: [PostgreSQL, 3, 4],
  Memcached: [Memcached, 3],
  "Redis Cluster": [{ client }, 4],
  "a tier over Redis": [tierOver(Redis), 3],
  "a tier over PostgreSQL": [tierOver(PostgreSQL), 4],
  "a tier over Memcached": [tierOver(Memcached), 4],
  "a tier over Redis Cluster": [tierOver({ client })],
  "Redis Sentinel": [{ sentinelPort: servers.sentinelPort }]
}

for (const [name, [description, ...majors]] of Object.entries(STORES)) {
  if (runsOn(...majors)) Conformance.suite(name, layerOf(description))
}
