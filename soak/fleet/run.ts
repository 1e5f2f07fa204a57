/**
 * Four processes, on both majors of Effect and on the released version, use one store through proxies, while members
 * are killed and servers are frozen and cut off.
 */
import { once } from "node:events"
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { group, HOST, startCluster, startMemcached, startRedis } from "../../test/servers/support/processes.js"
import { startProxy } from "../../test/servers/support/proxy.js"
import { FIRST_VERSION, forkOn, TODAYS_VERSIONS, VERSIONS } from "../../test/servers/support/versions.js"
import { seeded } from "../random.js"
import { KEYS } from "./catalog.js"
import { check } from "./check.js"

/** One for each of today's versions, and two that take all versions in turn. */
const SEATS = TODAYS_VERSIONS.length + 2
const TIMEOUT_MILLIS = 250
/** For a soak that ends at its first symptom, which most often comes in the first round. */
const MAX_ROUNDS = 12
const ANSWER_MILLIS = 60_000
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

/** For each mechanism that can be taken out of a fleet on Redis, the violations that have to follow. */
export const SYMPTOMS = {
  fencing: ({ kind, invalidation }) => kind === "item" && invalidation.isAcknowledged,
  "key tokens": ({ kind, invalidation }) => kind === "inherited" && invalidation.isAcknowledged,
  "the tag log": ({ kind, invalidation }) => kind === "added" && invalidation.isAcknowledged,
  replay: ({ kind, member, invalidation }) =>
    kind === "item" && !invalidation.isAcknowledged && invalidation.member !== member
}

const readHistory = (directory) =>
  readdirSync(directory)
    .filter((name) => name.endsWith(".history"))
    // What follows the last newline is empty, or was cut short by a kill.
    .flatMap((name) => readFileSync(join(directory, name), "utf8").split("\n").slice(0, -1))
    .map((line) => JSON.parse(line))

/** A round has one fault of each kind. With a mechanism to do `without`, the soak ends as soon as that shows. */
export const soakFleet = async (
  { start, describe, tiered, delayMillis = 0 },
  { rounds = MAX_ROUNDS, seed, without }
) => {
  const random = seeded(seed)
  const pick = (items) => items[Math.floor(random() * items.length)]
  const directory = mkdtempSync(join(tmpdir(), "cache-soak-"))
  for (const key of KEYS) writeFileSync(join(directory, String(key)), "")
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
  const answerOf = async ({ child, exited }) => {
    const [answer] = await Promise.race([
      once(child, "message", { signal: AbortSignal.timeout(ANSWER_MILLIS) }),
      exited
    ])
    if (typeof answer !== "string") throw new Error(`a member exited with ${answer}`)
  }
  const tellAll = (command) => {
    for (const { child } of members) child.send(command)
    return Promise.all(members.map(answerOf))
  }
  let started = 0
  const startMember = async (seat) => {
    const version = TODAYS_VERSIONS[seat] ?? VERSIONS[(seed + started) % VERSIONS.length]
    const own = {
      name: `member ${started} on ${version}`,
      seed: seed + started++,
      isFirstRelease: version === FIRST_VERSION
    }
    const settings = {
      description,
      directory,
      seat,
      seats: SEATS,
      without: TODAYS_VERSIONS.includes(version) ? without : undefined,
      ...own
    }
    const child = await forkOn(version, "soak/fleet/worker.ts", settings)
    members[seat] = { child, exited: once(child, "exit") }
    await answerOf(members[seat])
  }

  const during = async (begin, end) => {
    const lasts = sleep(300 + 1200 * random())
    begin()
    await Promise.all([tellAll("changeCalmKeys"), lasts.then(end)])
    await tellAll("recover")
  }
  const faults = [
    (proxy) => during(proxy.cut, () => [proxy.drop(), proxy.heal()]),
    (proxy) => during(() => proxy.cutSome(() => random() < 0.5), proxy.heal),
    (proxy, node) =>
      during(
        ...pick([
          [node.freeze, node.thaw],
          [proxy.cut, proxy.heal]
        ])
      ),
    async () => {
      const seat = pick([...members.keys(), SEATS - 1])
      members[seat].child.kill("SIGKILL")
      await members[seat].exited
      await startMember(seat)
    }
  ]
  const verdict = () => {
    const { violations, ...counts } = check(readHistory(directory), delayMillis)
    const symptoms = violations.filter((violation) => violation.type === "read" && SYMPTOMS[without]?.(violation))
    return { ...counts, violations, symptoms }
  }

  try {
    await Promise.all(Array.from({ length: SEATS }, (_, seat) => startMember(seat)))
    await tellAll("recover")
    for (const fault of Array(rounds).fill(faults).flat()) {
      const at = Math.floor(random() * proxies.length)
      await fault(proxies[at], servers.nodes[at])
      await sleep(700)
      if (without !== undefined && verdict().symptoms.length > 0) break
    }
    for (const { child } of members) child.disconnect()
    const codes = await Promise.all(members.map(({ exited }) => exited))
    if (codes.some(([code]) => code !== 0)) throw new Error(`members exited with ${codes}`)
    return verdict()
  } finally {
    for (const member of members) member?.child.kill("SIGKILL")
    await Promise.all([...proxies.map((proxy) => proxy.stop()), servers.stop()])
    rmSync(directory, { recursive: true })
  }
}
