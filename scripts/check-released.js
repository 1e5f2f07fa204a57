// Holds today's build for Effect 3 to the released version: its declarations against the snapshot in test/released,
// and a program with every released export and option, which is compiled for both versions and run on both.
import { cpSync } from "node:fs"
import { join } from "node:path"
import { tsImport } from "tsx/esm/api"
import { ROOT } from "./mirror.js"
import { releasedDirectory } from "./released.js"
import { runNode, TSC } from "./run.js"
import { requirePrograms } from "./system-packages.js"

requirePrograms("redis-server", "memcached")
const servers = await tsImport("../test/servers/support/processes.ts", import.meta.url)

/** In either package's folder, the package's name means that package. */
const compileAndRun = async (cwd) => {
  await runNode([TSC, "-p", "test/released"], { cwd })
  const started = await Promise.all([servers.startRedis(), servers.startCluster(), servers.startMemcached()])
  const [redis, cluster, memcached] = started
  const addresses = {
    REDIS_URL: redis.url,
    REDIS_CLUSTER_PORT: cluster.nodes[0].port,
    MEMCACHED_SERVERS: memcached.address
  }
  try {
    await runNode([".cache/released-program/program.js"], {
      cwd,
      env: { ...process.env, ...addresses },
      timeout: 120_000
    })
  } finally {
    await Promise.all(started.map((server) => server.stop()))
  }
}

for (const path of ["test/released/program.ts", "test/released/tsconfig.json"]) {
  cpSync(join(ROOT, path), join(releasedDirectory(), path))
}
await Promise.all([releasedDirectory(), ROOT].map(compileAndRun))
console.log("The released types hold, and the released program runs on the released version and on today's")
