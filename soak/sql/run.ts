/**
 * Writers outside the app commit out of order, while three processes on both majors read through one cache. Meanwhile
 * members are killed, connections are cut, Redis restarts from an old snapshot or fails over, and PostgreSQL crashes.
 */
import { once } from "node:events"
import { setTimeout as sleep } from "node:timers/promises"
import { connectTo, queryOnce, startPostgres } from "../../test/servers/support/postgres.js"
import { group, waitFor } from "../../test/servers/support/processes.js"
import { startProxy } from "../../test/servers/support/proxy.js"
import { REPLICATED } from "../../test/servers/support/replicated.js"
import { forkOn, TODAYS_VERSIONS } from "../../test/servers/support/versions.js"
import { FLEETS } from "../fleet/fleets.js"
import { seeded } from "../random.js"
import { CREATE, IDS, now } from "./counters.js"

const SEATS = 3
const WRITERS = 3
const PATIENCE_MILLIS = 60_000

const noServer = async () => group([])
const postgresStore = { start: noServer, describe: (_proxies, _nodes, postgres) => ({ postgres }) }
const tiered = { localTtl: "1 day", outageTtl: "1 day" }

/** One Redis, whose cursor goes back in time together with its entries. */
const rewinding = (startReplicated) => ({
  describe: FLEETS.Redis.describe,
  async start() {
    const redis = await startReplicated()
    return { redis, nodes: [{ port: Number(new URL(redis.description.url).port) }], stop: redis.stop }
  }
})

export const SQL_FLEETS = {
  memory: { start: noServer, describe: () => undefined },
  Redis: rewinding(REPLICATED["a snapshot"]),
  "Redis with failovers": rewinding(REPLICATED["one address"]),
  "tiers over Redis": { ...rewinding(REPLICATED["a snapshot"]), tiered },
  "Redis Cluster": FLEETS["Redis Cluster"],
  Memcached: FLEETS.Memcached,
  "tiers over Memcached": { ...FLEETS.Memcached, tiered },
  PostgreSQL: postgresStore,
  "tiers over PostgreSQL": { ...postgresStore, tiered }
}

/** Each transaction waits before it ends, so one that began later often commits first. */
const keepWriting = async (connection, random, tally, isOver) => {
  while (!isOver()) {
    const client = await connectTo(connection).catch(() => sleep(50))
    try {
      while (client !== undefined && !isOver()) {
        const id = Math.floor(random() * IDS.length)
        const order = ++tally.begun
        await client.query(`BEGIN; UPDATE counters SET version = version + 1 WHERE id = ${id}`)
        await sleep(random() < 0.05 ? 500 * random() : 60 * random())
        const { command } = await client.query(random() < 0.1 ? "ROLLBACK" : "COMMIT")
        if (command !== "COMMIT") continue
        tally.commits++
        if (order < tally.latest) tally.outOfOrder++
        tally.latest = Math.max(tally.latest, order)
      }
    } catch {
      // The server has crashed, and the loop connects again.
    } finally {
      await client?.end()
    }
  }
}

const sum = (passes, count) => passes.reduce((total, pass) => total + count(pass), 0)

/** A sync vouches for the store as it was. So a pass is exempt if the store went back in time while it ran. */
const judge = (passes, rewoundAt) => {
  const [synced, unsynced] = [true, false].map((wanted) => passes.filter(({ isSynced }) => isSynced === wanted))
  const judged = synced.filter(({ beganAt, endedAt }) => !rewoundAt.some((at) => beganAt < at && at < endedAt))
  return {
    reads: sum(judged, ({ reads }) => reads),
    computes: sum(judged, ({ computes }) => computes),
    violations: judged.flatMap(({ stale }) => stale),
    exempt: sum(synced, ({ reads }) => reads) - sum(judged, ({ reads }) => reads),
    readsWithoutSync: sum(unsynced, ({ reads }) => reads),
    staleWithoutSync: sum(unsynced, ({ stale }) => stale.length)
  }
}

/** A round has one fault of each kind. Rounds go on until `reads` have followed a sync, and one without was stale. */
export const soakSql = async ({ start, describe, tiered }, { seed, reads }) => {
  const random = seeded(seed)
  const pick = (items) => items[Math.floor(random() * items.length)]
  const [postgres, servers] = await Promise.all([startPostgres(), start()])
  const [toPostgres, ...toServers] = await Promise.all([postgres, ...servers.nodes].map(({ port }) => startProxy(port)))
  const connection = { ...postgres.connection, port: toPostgres.port }
  const described = describe(toServers, servers.nodes, connection)
  const description = described && { ...described, tiered, timeout: 500, leaseTtl: 1000, maxLeaseWait: 3000 }

  const [members, passes, rewoundAt] = [[], [], []]
  let started = 0
  const startMember = async (seat) => {
    const version = TODAYS_VERSIONS[(seed + started) % TODAYS_VERSIONS.length]
    const child = await forkOn(version, "soak/sql/member.ts", { connection, description, seed: seed + started++ })
    const member = { child, exited: once(child, "exit"), syncedAt: -Infinity }
    members[seat] = member
    child.on("message", (pass) => {
      passes.push(pass)
      if (pass.isSynced) member.syncedAt = pass.beganAt
    })
  }
  const allHaveSynced = (since = now()) =>
    waitFor(
      "every member has synced",
      () =>
        members.every(({ child, syncedAt }) => {
          if (child.exitCode !== null) throw new Error(`a member exited with ${child.exitCode}`)
          return syncedAt > since
        }),
      PATIENCE_MILLIS
    )

  const cut = async (proxy) => {
    proxy.cut()
    await sleep(700 * random())
    if (random() < 0.7) proxy.drop()
    proxy.heal()
  }
  const { redis } = servers
  const faults = {
    kills: async () => {
      const seat = Math.floor(random() * SEATS)
      members[seat].child.kill("SIGKILL")
      await members[seat].exited
      await startMember(seat)
    },
    "cuts from PostgreSQL": () => cut(toPostgres),
    ...(toServers.length > 0 && { "cuts from the store": () => cut(pick(toServers)) }),
    ...(redis && {
      rewinds: async () => {
        await redis.save()
        await redis.holdBack()
        await sleep(100 + 400 * random())
        // The member that is killed with it cannot make its invalidations again.
        await Promise.all([redis.primary().kill(), random() < 0.5 && faults.kills()])
        rewoundAt.push(now())
        await redis.failOver()
        await redis.rejoin()
      }
    }),
    crashes: () => postgres.kill().then(postgres.start)
  }

  const tally = { begun: 0, latest: 0, commits: 0, outOfOrder: 0 }
  let isOver = false
  let writers = []
  try {
    await queryOnce(postgres.connection, CREATE)
    writers = Array.from({ length: WRITERS }, (_, at) =>
      keepWriting(postgres.connection, seeded(seed * WRITERS + at), tally, () => isOver)
    )
    await Promise.all(Array.from({ length: SEATS }, (_, seat) => startMember(seat)))
    await allHaveSynced()
    let rounds = 0
    const isEnough = (verdict) => verdict.reads >= reads && (verdict.staleWithoutSync > 0 || rounds >= 10)
    for (; rounds === 0 || !isEnough(judge(passes, rewoundAt)); rounds++) {
      for (const fault of Object.values(faults)) {
        await fault()
        await allHaveSynced()
        await sleep(200 * random())
      }
    }
    for (const { child } of members) child.disconnect()
    const codes = await Promise.all(members.map(({ exited }) => exited))
    if (codes.some(([code]) => code !== 0)) throw new Error(`members exited with ${codes}`)
    const { commits, outOfOrder } = tally
    return { ...judge(passes, rewoundAt), commits, outOfOrder, rounds, faults: Object.keys(faults) }
  } finally {
    isOver = true
    for (const { child } of members) child.kill("SIGKILL")
    await Promise.all(writers)
    await Promise.all([toPostgres, ...toServers, servers, postgres].map((each) => each.stop()))
  }
}

/** Prints a verdict, and gives what is wrong with it. */
export const reportSql = (name, { violations, ...it }) => {
  console.log(
    [
      `Watched tables on ${name}: ${violations.length} stale of ${it.reads} reads after sync`,
      `${it.computes} computes, and ${it.exempt} reads exempt`,
      `${it.staleWithoutSync} stale of ${it.readsWithoutSync} without sync`,
      `${it.commits} commits, ${it.outOfOrder} out of order`,
      `${it.rounds} rounds of ${it.faults.join(", ")}`
    ].join("; ")
  )
  const faults = violations.slice(0, 5).map((violation) => JSON.stringify(violation))
  if (it.staleWithoutSync === 0) faults.push("the checker found nothing wrong without sync")
  return faults.map((fault) => `${name}: ${fault}`)
}
