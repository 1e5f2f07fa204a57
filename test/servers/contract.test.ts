import * as Conformance from "effect-cache-store/Conformance"
import { inject } from "vitest"
import { runsOn } from "../support/combinations.js"
import { fleetStores, layerOf } from "./support/stores.js"

const servers = inject("servers")

for (const [index, [name, description]] of Object.entries(fleetStores(servers)).entries()) {
  Conformance.suite(name, layerOf(description))
  if (runsOn(index % 2 === 0 ? 3 : 4)) Conformance.suite(`a tier over ${name}`, layerOf({ ...description, tiered: {} }))
}
if (runsOn(4)) Conformance.suite("Redis Sentinel", layerOf({ sentinelPort: servers.sentinelPort }))
