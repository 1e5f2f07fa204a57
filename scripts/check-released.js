// Holds today's build to the releases: its declarations against those of each release, on each major. A program with
// every export and option of the first release is compiled for that release and for today's build, and run on both.
import { cpSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { tsImport } from "tsx/esm/api"
import { filesIn, ROOT } from "./mirror.js"
import { RELEASES, releasedDirectory } from "./released.js"
import { FAST_TSC, runNode, TSC } from "./run.js"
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

const replaceInDeclarations = (declarations, old, replacement) => {
  for (const path of filesIn(declarations, ".").map((path) => join(declarations, path))) {
    const text = path.endsWith(".d.ts") ? readFileSync(path, "utf8") : ""
    if (text.includes(old)) writeFileSync(path, text.replace(old, replacement))
  }
}

/** A unique symbol equals only itself, so the release's declarations are given today's. */
const shareTypeId = (declarations, todays) =>
  replaceInDeclarations(
    declarations,
    "export declare const TypeId: unique symbol;",
    `import { TypeId } from "${todays}"; export { TypeId };`
  )

/** `Store` is sealed by a symbol that is not exported, so it may gain methods. The release's is given the new ones. */
const shareNewMethods = (declarations, todays) => {
  const parameters = "<in out K = unknown, in out V = unknown, out Err = StoreError>"
  const added = `Omit<import("${todays}").Store<K, V, Err>, keyof Released<K, V, Err>>`
  const widened = `export interface Store${parameters} extends Released<K, V, Err>, ${added} {}\ninterface Released${parameters}`
  replaceInDeclarations(declarations, `export interface Store${parameters}`, widened)
}

const compareTypes = async (release) => {
  const home = releasedDirectory(release)
  const dist = release.major === 4 ? "dist/v4" : "dist"
  const [old, today] = [join(home, "old"), join(home, "today")]
  // Both builds lie in the release's folder, so that both find the same Effect.
  cpSync(join(home, dist), old, { recursive: true })
  cpSync(join(ROOT, dist), today, { recursive: true })
  for (const share of [shareTypeId, shareNewMethods]) share(old, join(today, "internal/contract/Store.js"))
  cpSync(join(ROOT, "test/released/compatible.ts"), join(home, "compatible.ts"))
  const paths = {
    "effect-cache-store": ["./today/index.d.ts"],
    "effect-cache-store/*": ["./today/*.d.ts"],
    released: [join(old, "index.d.ts")],
    "released/*": [join(old, "*.d.ts")]
  }
  const config = {
    extends: join(ROOT, "tsconfig.json"),
    compilerOptions: { paths },
    include: ["compatible.ts"],
    exclude: []
  }
  writeFileSync(join(home, "compatible.json"), JSON.stringify(config))
  await runNode([FAST_TSC, "-p", "compatible.json"], { cwd: home })
}

for (const release of RELEASES) await compareTypes(release)
for (const path of ["test/released/program.ts", "test/released/tsconfig.json"]) {
  cpSync(join(ROOT, path), join(releasedDirectory(), path))
}
await Promise.all([releasedDirectory(), ROOT].map(compileAndRun))
console.log("The released types hold, and the released program runs on the released version and on today's")
