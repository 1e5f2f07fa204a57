/** Starts the servers that test files share. A test that breaks a server starts its own. */
import { requirePrograms } from "../../scripts/system-packages.js"
import { startPostgres } from "./support/postgres.js"
import { group, startCluster, startMemcached, startRedis, startSentinel } from "./support/processes.js"

export default async ({ provide }) => {
  requirePrograms("redis-server", "memcached", "openssl")
  const [redis, cluster, sentinel, postgres, ...memcached] = await Promise.all([
    startRedis(),
    startCluster(),
    startSentinel(),
    startPostgres(),
    startMemcached(),
    startMemcached(),
    startMemcached()
  ])
  provide("servers", {
    redis: { url: redis.url, port: redis.port },
    cluster: cluster.nodes.map(({ address, port }) => ({ address, port })),
    sentinelPort: sentinel.sentinel.port,
    postgres: postgres.connection,
    memcached: memcached.map(({ address, port }) => ({ address, port }))
  })
  return group([redis, cluster, sentinel, postgres, ...memcached]).stop
}
