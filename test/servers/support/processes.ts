/** Real servers on free loopback ports. Whoever starts one stops it. */
import { spawn } from "node:child_process"
import { createSocket } from "node:dgram"
import { once } from "node:events"
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { connect, createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { Redis } from "ioredis"

export const HOST = "127.0.0.1"

/** A signal takes a moment to reach every thread, and one that still runs could answer a call. Linux shows when it has. */
const freeze = (child) => {
  const threads = `/proc/${child.pid}/task`
  if (!child.kill("SIGSTOP") || !existsSync(threads)) return
  const isRunning = (thread) => !/\) [TZ] /.test(readFileSync(join(threads, thread, "stat"), "utf8"))
  const deadline = performance.now() + 10_000
  while (readdirSync(threads).some(isRunning)) {
    if (performance.now() > deadline) throw new Error(`process ${child.pid} did not stop`)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1)
  }
}
/** The path of another Redis or Valkey may be given, to run the tests on that. */
const REDIS_SERVER = process.env.REDIS_SERVER ?? "redis-server"

const running = new Set()
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL")
})

export const waitFor = async (what, holds, millis = 30_000) => {
  const deadline = Date.now() + millis
  for (;;) {
    const result = await holds()
    if (result) return result
    if (Date.now() > deadline) throw new Error(`gave up waiting until ${what}`)
    await sleep(10)
  }
}

/** Ports lie below the range from which outgoing connections take theirs, so a server that restarts finds its own free. */
const FIRST_PORT = 12_000
/** A cluster node also listens this far above its port. */
const BUS_OFFSET = 10_000

const listens = (socket) =>
  once(socket, "listening").then(
    () => true,
    () => false
  )

const isFree = async (port) => {
  const probe = createServer().listen(port, HOST)
  const isFree = await listens(probe)
  await new Promise((resolve) => probe.close(resolve))
  return isFree
}

/**
 * This process holds the UDP port of the same number until it exits. So no other test run on the machine takes the
 * port before its server listens, or while that server is down.
 */
export const freePort = async () => {
  for (;;) {
    const port = FIRST_PORT + Math.floor(Math.random() * BUS_OFFSET)
    const reservation = createSocket("udp4").unref()
    const isReserved = listens(reservation)
    reservation.bind(port, HOST)
    if ((await isReserved) && (await isFree(port)) && (await isFree(port + BUS_OFFSET))) return port
    reservation.close()
  }
}

const accepts = async (port) => {
  const socket = connect(port, HOST)
  return once(socket, "connect")
    .then(
      () => true,
      () => false
    )
    .finally(() => socket.destroy())
}

export const startServer = async (program, argumentsFor) => {
  const port = await freePort()
  const directory = mkdtempSync(join(tmpdir(), "cache-server-"))
  const args = await argumentsFor(port, directory)
  let child
  const server = {
    port,
    address: `${HOST}:${port}`,
    url: `redis://${HOST}:${port}`,
    async start() {
      const started = spawn(program, args.map(String), { cwd: directory, stdio: "ignore" })
      child = started
      running.add(started)
      started.on("exit", () => running.delete(started))
      await waitFor(`${program} listens`, () => {
        if (started.exitCode !== null) throw new Error(`${program} exited with ${started.exitCode}`)
        return accepts(port)
      })
    },
    async kill() {
      if (!running.has(child)) return
      child.kill("SIGKILL")
      await once(child, "exit")
    },
    freeze: () => freeze(child),
    thaw: () => child.kill("SIGCONT"),
    async stop() {
      await server.kill()
      rmSync(directory, { recursive: true, force: true })
    }
  }
  await server.start()
  return server
}

export const startRedis = (...extra) =>
  startServer(REDIS_SERVER, (port) => [
    ...["--port", port, "--bind", HOST, "--save", "", "--repl-diskless-sync-delay", 0, ...extra]
  ])

export const startTlsRedis = (certificate, key, ...extra) =>
  startServer(REDIS_SERVER, (port) => [
    ...["--port", 0, "--tls-port", port, "--bind", HOST, "--save", "", "--tls-auth-clients", "no"],
    ...["--tls-cert-file", certificate, "--tls-key-file", key, ...extra]
  ])

export const startMemcached = (...extra) =>
  startServer("memcached", (port) => [
    ...["-l", HOST, "-p", port, "-U", 0, "-t", 2, ...extra],
    ...(process.getuid?.() === 0 ? ["-u", "root"] : [])
  ])

/** One command, on a connection of its own. */
export const redisCommand = async ({ port }, ...command) => {
  const redis = new Redis(port, HOST, { maxRetriesPerRequest: 0 }).on("error", () => {})
  return redis.call(...command).finally(() => redis.disconnect())
}

/** Several servers that are started, stopped and frozen as one. */
export const group = (nodes) => {
  const all = (method) => () => Promise.all(nodes.map((node) => node[method]()))
  return { nodes, ...Object.fromEntries(["start", "kill", "freeze", "thaw", "stop"].map((name) => [name, all(name)])) }
}

/** Three primaries. `extra` is for each of them. */
export const startCluster = async (...extra) => {
  const bounds = [0, 5461, 10923, 16384]
  const nodes = await Promise.all([0, 1, 2].map(() => startRedis("--cluster-enabled", "yes", ...extra)))
  for (const [index, node] of nodes.entries()) {
    const slots = Array.from({ length: bounds[index + 1] - bounds[index] }, (_, at) => bounds[index] + at)
    await redisCommand(node, "CLUSTER", "ADDSLOTS", ...slots)
    await redisCommand(node, "CLUSTER", "SET-CONFIG-EPOCH", index + 1)
  }
  for (const [index, node] of nodes.entries()) {
    await redisCommand(node, "CLUSTER", "MEET", HOST, nodes[(index + 1) % nodes.length].port)
  }
  // Without full coverage, a node says "ok" before it knows the others, and would give a client a map with holes.
  for (const node of nodes) {
    await waitFor("the cluster is up", async () =>
      /cluster_state:ok\s+cluster_slots_assigned:16384/.test(await redisCommand(node, "CLUSTER", "INFO"))
    )
  }
  return group(nodes)
}

/** A primary named "cache", its replica, and one sentinel. */
export const startSentinel = async () => {
  const primary = await startRedis()
  const replica = await startRedis("--replicaof", HOST, primary.port)
  await waitFor("the replica is in step", async () =>
    (await redisCommand(replica, "INFO", "replication")).includes("master_link_status:up")
  )
  const sentinel = await startServer(REDIS_SERVER, (port, directory) => {
    const path = join(directory, "sentinel.conf")
    const settings = [
      `monitor cache ${HOST} ${primary.port} 1`,
      "down-after-milliseconds cache 2000",
      "failover-timeout cache 2000"
    ]
    writeFileSync(path, [`port ${port}`, `bind ${HOST}`, ...settings.map((line) => `sentinel ${line}`), ""].join("\n"))
    return [path, "--sentinel"]
  })
  await waitFor("the sentinel knows the replica", async () =>
    (await redisCommand(sentinel, "SENTINEL", "REPLICAS", "cache")).flat().includes("ok")
  )
  return { ...group([primary, replica, sentinel]), primary, replica, sentinel }
}
