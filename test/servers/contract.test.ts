import * as Conformance from "effect-cache-store/Conformance"
import { inject } from "vitest"
import { fleetStores, layerOf } from "./support/stores.js"

const servers = inject("servers")

for (const [name, description] of Object.entries(fleetStores(servers))) {
  Conformance.suite(name, layerOf(description))
  Conformance.suite(`a tier over ${name}`, layerOf({ ...description, tiered: {} }))
}
Conformance.suite("Redis Sentinel", layerOf({ sentinelPort: servers.sentinelPort }))
