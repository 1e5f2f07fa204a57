/** Four processes use one store through proxies, while members are killed and servers are frozen and cut off. */
import { fork } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { fileURLToPath } from "node:url"
import { group, HOST, startCluster, startMemcached, startRedis } from "../../test/servers/support/processes.js"
import { startProxy } from "../../test/servers/support/proxy.js"
import { seeded } from "../random.js"
import { check } from "./check.js"

const WORKER = fileURLToPath(new URL("./worker.ts", import.meta.url))
const SEATS = 4
const KEY_COUNT = 24
const TIMEOUT_MILLIS = 250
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
const subscribed = { tiered: { localTtl: "1 hour" }, delayMillis: 2 * TIMEOUT_MILLIS + SCHEDULING_MILLIS }

export const FLEETS = {
  Redis: redis,
  "Redis Cluster": cluster,
  Memcached: memcached,
  "tiers over Redis": { ...redis, ...subscribed },
  "tiers over Redis Cluster": { ...cluster, ...subscribed },
  "tiers over Memcached": { ...memcached, tiered: { localTtl: LOCAL_TTL_MILLIS }, delayMillis: LOCAL_TTL_MILLIS + 1 }
}

const readHistory = (directory) =>
  readdirSync(directory)
    .filter((name) => name.endsWith(".history"))
    // What follows the last newline is empty, or was cut short by a kill.
    .flatMap((name) => readFileSync(join(directory, name), "utf8").split("\n").slice(0, -1))
    .map((line) => JSON.parse(line))

export const soakFleet = async ({ start, describe, tiered, delayMillis = 0 }, { rounds, seed, unfenced = false }) => {
  const random = seeded(seed)
  const pick = (items) => items[Math.floor(random() * items.length)]
  const directory = mkdtempSync(join(tmpdir(), "cache-soak-"))
  for (let key = 0; key < KEY_COUNT; key++) writeFileSync(join(directory, String(key)), "")
  const servers = await start()
  const proxies = await Promise.all(servers.nodes.map((node) => startProxy(node.port)))
  const description = {
    ...describe(proxies, servers.nodes),
    tiered,
    timeout: TIMEOUT_MILLIS,
    leaseTtl: 500,
    maxLeaseWait: 3000
  }

  const members = []
  let hired = 0
  const hire = async (seat) => {
    const settings = { description, directory, keyCount: KEY_COUNT, seat, seats: SEATS, unfenced }
    const own = { name: `member${hired}`, seed: seed + hired++ }
    const child = fork(WORKER, [JSON.stringify({ ...settings, ...own })], { execArgv: ["--import", "tsx"] })
    members[seat] = { child, exited: once(child, "exit") }
    const [first] = await Promise.race([once(child, "message"), members[seat].exited])
    if (first !== "ready") throw new Error("a member did not start")
  }
  const during = async (begin, end) => {
    begin()
    await sleep(300 + 1200 * random())
    end()
  }
  const faults = [
    (proxy) => during(() => proxy.cutSome(() => random() < 0.5), proxy.heal),
    (_, node) => during(node.freeze, node.thaw),
    (proxy) => during(proxy.cut, pick([proxy.heal, () => [proxy.drop(), proxy.heal()]])),
    async () => {
      const seat = Math.floor(random() * SEATS)
      members[seat].child.kill("SIGKILL")
      await members[seat].exited
      await hire(seat)
    }
  ]

  try {
    await Promise.all(Array.from({ length: SEATS }, (_, seat) => hire(seat)))
    for (let round = 0; round < rounds; round++) {
      for (const fault of faults) {
        await sleep(700)
        const at = Math.floor(random() * proxies.length)
        await fault(proxies[at], servers.nodes[at])
      }
    }
    for (const { child } of members) child.disconnect()
    const codes = await Promise.all(members.map(({ exited }) => exited))
    if (codes.some(([code]) => code !== 0)) throw new Error(`members exited with ${codes}`)
    return check(readHistory(directory), delayMillis)
  } finally {
    for (const { child } of members) child.kill("SIGKILL")
    await Promise.all([...proxies.map((proxy) => proxy.stop()), servers.stop()])
    rmSync(directory, { recursive: true })
  }
}
