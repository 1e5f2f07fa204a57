/** Stores whose traffic goes through proxies. */
import { Effect } from "effect"
import { Cluster } from "ioredis"
import { started } from "./effects.js"
import { HOST } from "./processes.js"
import { ownClient } from "./stores.js"

const at = ({ port }) => ({ host: HOST, port })

/** For each kind, the ports among `setup.ts`'s servers, and the description of a store on proxies of them. */
const KINDS = {
  Redis: [({ redis }) => [redis], ([{ url }]) => Effect.succeed({ url })],
  "Redis Cluster": [
    ({ cluster }) => cluster,
    (proxies, { cluster }) => {
      // A cluster tells its clients where its nodes really are, which would take them around the proxies.
      const natMap = Object.fromEntries(cluster.map(({ address }, index) => [address, at(proxies[index])]))
      return Effect.map(
        ownClient(() => new Cluster(proxies.map(at), { natMap })),
        (client) => ({ client })
      )
    }
  ],
  Memcached: [({ memcached }) => memcached.slice(0, 1), ([{ address }]) => Effect.succeed({ servers: [address] })],
  PostgreSQL: [
    ({ postgres }) => [postgres],
    ([{ port }], { postgres }) => Effect.succeed({ postgres: { ...postgres, port } })
  ]
}

export const LINKED = Object.keys(KINDS)

/** The description of a store of this kind, with a proxy from `startLink` before each of its servers. */
export const throughLinks = (kind, servers, startLink) => {
  const [nodesIn, describeStore] = KINDS[kind]
  return Effect.flatMap(
    Effect.forEach(nodesIn(servers), ({ port }) => started(() => startLink(port))),
    (proxies) => describeStore(proxies, servers)
  )
}
