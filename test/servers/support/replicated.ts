/**
 * Redis, set up in each way that can lose acknowledged writes. All have the same steps, which can be repeated:
 *
 * - `save` waits until the replicas, or the snapshot, have all that was written.
 * - `holdBack` keeps later writes from them.
 * - `failOver` kills a primary, and ends when another server has taken its place.
 * - `rejoin` makes the server that was killed a replica.
 */
import { setTimeout as sleep } from "node:timers/promises"
import { Slots } from "../../../src/internal/stores/redis/slots.js"
import { group, HOST, redisCommand, startCluster, startRedis, startSentinel, waitFor } from "./processes.js"
import { startProxy } from "./proxy.js"

const nothing = async () => {}
const succeeds = (promise) =>
  promise.then(
    () => true,
    () => false
  )

const replication = async (server) =>
  Object.fromEntries((await redisCommand(server, "INFO", "replication")).split("\r\n").map((line) => line.split(":")))

const inStep = async ({ primary, replica }) => {
  await redisCommand(replica, "CONFIG", "SET", "masterauth", "")
  const offset = Number((await replication(primary)).master_repl_offset)
  await waitFor("the replica is in step", async () => {
    const { master_link_status: link, slave_repl_offset: reached } = await replication(replica)
    return link === "up" && Number(reached) >= offset
  })
}

/** A replica with a wrong password cannot reconnect. */
const cutOff = async ({ primary, replica }) => {
  await redisCommand(replica, "CONFIG", "SET", "masterauth", "wrong")
  await redisCommand(primary, "CLIENT", "KILL", "TYPE", "replica")
}

const swapRoles = (pair) => Object.assign(pair, { primary: pair.replica, replica: pair.primary })

const follow = async ({ primary, replica }) => {
  await replica.start()
  await redisCommand(replica, "REPLICAOF", HOST, primary.port)
}

const startSnapshot = async (...extra) => {
  const server = await startRedis(...extra)
  return {
    description: { url: server.url },
    primary: () => server,
    save: () => redisCommand(server, "SAVE"),
    holdBack: nothing,
    failOver: () => server.kill().then(server.start),
    rejoin: nothing,
    stop: server.stop
  }
}

const startOneAddress = async () => {
  const [primary, replica] = await Promise.all([startRedis(), startRedis()])
  const pair = { primary, replica }
  await redisCommand(replica, "REPLICAOF", HOST, primary.port)
  const address = await startProxy(primary.port)
  return {
    description: { url: address.url },
    address,
    primary: () => pair.primary,
    save: () => inStep(pair),
    holdBack: () => cutOff(pair),
    /** A primary that is frozen leaves its connections open. */
    async failOver(action = "kill") {
      await pair.primary[action]()
      await redisCommand(swapRoles(pair).primary, "REPLICAOF", "NO", "ONE")
      address.leadTo(pair.primary.port)
    },
    rejoin: () => follow(pair),
    stop: group([primary, replica, address]).stop
  }
}

const startWithSentinel = async () => {
  const { primary, replica, sentinel, stop } = await startSentinel()
  const pair = { primary, replica }
  const ask = (...words) => redisCommand(sentinel, "SENTINEL", ...words, "cache")
  return {
    description: { sentinelPort: sentinel.port },
    primary: () => pair.primary,
    save: () => inStep(pair),
    holdBack: () => cutOff(pair),
    async failOver() {
      await pair.primary.kill()
      const { port } = swapRoles(pair).primary
      await waitFor("Sentinel has switched", async () => {
        if (Number((await ask("GET-MASTER-ADDR-BY-NAME"))[1]) === port) return true
        // Sooner than it would by itself. It refuses while one is under way.
        await succeeds(ask("FAILOVER"))
      })
    },
    async rejoin() {
      await follow(pair)
      await waitFor("Sentinel knows the replica", async () => (await ask("REPLICAS")).flat().includes("ok"))
    },
    stop
  }
}

/** Only one primary has a replica: by default not the one with the root's token, so that a purge is another node's. */
const startReplicatedCluster = async ({ hasRootToken = false } = {}) => {
  const [cluster, replica] = await Promise.all([startCluster(), startRedis("--cluster-enabled", "yes")])
  const rootAt = [5461, 10923, 16384].findIndex((end) => new Slots("ecs:~").of("n/") < end)
  const pair = { primary: cluster.nodes[(rootAt + (hasRootToken ? 0 : 1)) % 3], replica }
  const nodes = [...cluster.nodes, replica]
  const allSee = async (server, role) => {
    const line = new RegExp(`${server.address}@\\S+ \\S*${role}`)
    for (const node of nodes.filter((node) => role === "slave" || node !== pair.replica)) {
      await waitFor(`every node knows the ${role}`, async () => {
        if (line.test(await redisCommand(node, "CLUSTER", "NODES"))) return true
        // A greeting tells its sender's role. Gossip would take seconds.
        if (node !== server) await redisCommand(server, "CLUSTER", "MEET", HOST, node.port)
        await sleep(50)
      })
    }
  }
  for (const { port } of cluster.nodes) await redisCommand(replica, "CLUSTER", "MEET", HOST, port)
  const id = await redisCommand(pair.primary, "CLUSTER", "MYID")
  await waitFor("the replica knows its primary", () => succeeds(redisCommand(replica, "CLUSTER", "REPLICATE", id)))
  await allSee(replica, "slave")
  return {
    description: { cluster: nodes.map(({ address }) => address) },
    primary: () => pair.primary,
    save: () => inStep(pair),
    holdBack: () => cutOff(pair),
    /** With `"spare"`, the old primary lives on as a replica, and keeps its connections. */
    async failOver(action = "kill") {
      await pair.primary[action]?.()
      await redisCommand(swapRoles(pair).primary, "CLUSTER", "FAILOVER", "TAKEOVER")
      await allSee(pair.primary, "master")
      if (action === "spare") await allSee(pair.replica, "slave")
    },
    rejoin: () => pair.replica.start().then(() => allSee(pair.replica, "slave")),
    stop: group(nodes).stop
  }
}

export const REPLICATED = {
  "a snapshot": startSnapshot,
  "one address": startOneAddress,
  Sentinel: startWithSentinel,
  Cluster: startReplicatedCluster
}
