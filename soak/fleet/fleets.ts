/** The servers on which the soak runs, and how a member's store is described for each. */
import { group, HOST, startCluster, startMemcached, startRedis } from "../../test/servers/support/processes.js"
import { REPLICATED } from "../../test/servers/support/replicated.js"
import { SERVERS } from "../../test/servers/support/stores.js"
import { TODAYS_VERSIONS } from "../../test/servers/support/versions.js"

export const TIMEOUT_MILLIS = 250
const LOCAL_TTL_MILLIS = 100
/** A tier notices a cut by its timers, which run late when the processes outnumber the cores. */
const SCHEDULING_MILLIS = 500

const redis = { start: async () => group([await startRedis()]), describe: ([proxy]) => ({ url: proxy.url }) }
const cluster = {
  start: startCluster,
  describe: (proxies, nodes) => ({
    cluster: proxies.map(({ port }) => ({ host: HOST, port })),
    natMap: Object.fromEntries(nodes.map((node, index) => [node.address, { host: HOST, port: proxies[index].port }]))
  })
}
const memcached = {
  start: async () => group([await startMemcached(), await startMemcached()]),
  describe: (proxies) => ({ servers: proxies.map((proxy) => proxy.address) })
}
const [startPostgres, describePostgres] = SERVERS.PostgreSQL
const postgres = {
  start: async () => group([await startPostgres()]),
  // A little less than the catalog needs, so that the sweep evicts entries and tokens.
  describe: ([proxy]) => ({ ...describePostgres(proxy), maxRows: 80 }),
  crashes: true,
  // No release has this store.
  versions: TODAYS_VERSIONS
}
const subscribed = { tiered: { localTtl: "1 hour" }, delayMillis: 2 * TIMEOUT_MILLIS + SCHEDULING_MILLIS }

/** These are frozen and cut off. `delayMillis` is how long other processes' tiers may lag. */
export const FLEETS = {
  Redis: redis,
  "Redis Cluster": cluster,
  Memcached: memcached,
  PostgreSQL: postgres,
  "tiers over Redis": { ...redis, ...subscribed },
  "tiers over Redis Cluster": { ...cluster, ...subscribed },
  "tiers over Memcached": { ...memcached, tiered: { localTtl: LOCAL_TTL_MILLIS }, delayMillis: LOCAL_TTL_MILLIS + 1 },
  "tiers over PostgreSQL": { ...postgres, ...subscribed }
}

/** These fail over to a replica that has fallen behind, or restart from an older snapshot. */
export const FAILOVER_FLEETS = Object.fromEntries(
  Object.entries(REPLICATED).flatMap(([name, startReplicated]) => [
    [`failovers with ${name}`, { startReplicated }],
    [`tiers over failovers with ${name}`, { startReplicated, ...subscribed }]
  ])
)
