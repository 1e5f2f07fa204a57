// Runs the Redis tests on other servers and clients than CI's: `npm run test:redis -- [SERVER…] [TEST FILE…]`.
// The servers come from conda-forge, through micromamba, and are kept in $REDIS_MATRIX_DIRECTORY or a temporary one.
import { execFileSync, spawnSync } from "node:child_process"
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { MIRROR, ROOT } from "./mirror.js"
import { findProgram } from "./system-packages.js"

const SERVERS = {
  redis6: { program: "redis-server", version: "6.2.5" },
  redis8: { program: "redis-server", version: "8.8.0" },
  valkey: { program: "valkey-server", version: "9.1.0" }
}
const IOREDIS_6 = "ioredis@6.2.0"
const FILES = ["contract", "leases", "redis", "replay", "tiers"].map((name) => `test/servers/${name}`)
const DIRECTORY = process.env.REDIS_MATRIX_DIRECTORY ?? join(tmpdir(), "effect-cache-store-redis-matrix")
/** While this link is there, the tests on Effect 4 and the processes that they start get ioredis 6. */
const LINK = join(MIRROR, "node_modules/ioredis")

const installServer = (name) => {
  const { program, version } = SERVERS[name]
  const home = join(DIRECTORY, `${program}-${version}`)
  const path = join(home, "bin", program)
  if (existsSync(path)) return path
  if (findProgram("micromamba") === undefined) throw new Error("Install micromamba, which fetches the servers")
  execFileSync("micromamba", ["create", "-yq", "-p", home, "-c", "conda-forge", `${program}=${version}`], {
    stdio: "inherit"
  })
  return path
}

const installIoredis6 = () => {
  const home = join(DIRECTORY, IOREDIS_6)
  const path = join(home, "node_modules/ioredis")
  if (!existsSync(path)) execFileSync("npm", ["install", "--prefix", home, IOREDIS_6], { stdio: "inherit" })
  return path
}

const words = process.argv.slice(2)
const chosen = words.filter((word) => Object.hasOwn(SERVERS, word))
const files = words.filter((word) => !chosen.includes(word))
const vitest = ["vitest", "run", ...(files.length > 0 ? files : FILES), "--testNamePattern", "^(?!.*Memcached)"]

const ioredis6 = installIoredis6()
const unlink = () => rmSync(LINK, { force: true })
unlink()
mkdirSync(dirname(LINK), { recursive: true })
symlinkSync(ioredis6, LINK)
// Without a listener, an interruption would leave the link behind.
process.on("exit", unlink)
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {})

const results = []
for (const name of chosen.length > 0 ? chosen : Object.keys(SERVERS)) {
  const env = { ...process.env, REDIS_SERVER: installServer(name) }
  for (const [effect, client] of [
    ["3", join(ROOT, "node_modules/ioredis")],
    ["4", ioredis6]
  ]) {
    const { version: ioredis } = JSON.parse(readFileSync(join(client, "package.json"), "utf8"))
    const run = { server: `${SERVERS[name].program} ${SERVERS[name].version}`, ioredis, effect }
    console.error(`On ${run.server}, with ioredis ${ioredis} and Effect ${effect}`)
    const { status, signal } = spawnSync("node", [join(ROOT, "scripts/on.js"), effect, ...vitest], {
      env,
      stdio: "inherit"
    })
    if (signal !== null) process.exit(1)
    results.push({ ...run, passed: status === 0 })
  }
}
console.table(results)
if (!results.every(({ passed }) => passed)) process.exitCode = 1
