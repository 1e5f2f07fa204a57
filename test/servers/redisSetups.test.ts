/** Redis as operators set it up: databases, ACLs, TLS, failovers, and clients of their own. */
import { execFileSync } from "node:child_process"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { createServer } from "node:tls"
import { createClient } from "@keyv/redis"
import { Effect } from "effect"
import * as RedisStore from "effect-cache-store/layers/RedisStore"
import { Cluster, Redis } from "ioredis"
import { describe, expect, inject } from "vitest"
import { diesWith, gives, holds, lacks, TTL, until } from "../../src/internal/conformance/kit.js"
import { temporaryDirectory } from "../support/files.js"
import { cachingResumes, comesToCopy, comesToRead, command, live, read, started, wait } from "./support/effects.js"
import { worksFully } from "./support/everyCall.js"
import { startMember } from "./support/fleet.js"
import { freePort, HOST, startRedis, startSentinel, startTlsRedis } from "./support/processes.js"
import { startProxy } from "./support/proxy.js"
import { open, ownClient, uniquePrefix } from "./support/stores.js"

const { redis: shared, cluster, sentinelPort } = inject("servers")
const documentation = readFileSync(`${process.env.PROJECT_ROOT ?? "."}/docs/fleet.md`, "utf8")
const tiered = { localTtl: "1 hour" }
const timeout = "10 seconds"

const failsSaying = (call, words) =>
  Effect.map(Effect.flip(call), (error) =>
    expect(error).toMatchObject({ reason: "Unavailable", message: expect.stringMatching(words) })
  )

describe("databases", () => {
  live("a store whose SELECT is refused is Unavailable, and leaves database 0 alone", function* () {
    const server = yield* started(() => startRedis("--databases", 2))
    const first = yield* open({ url: server.url, timeout })
    yield* first.set("k", "database 0", TTL)
    yield* command(server, "ACL", "SETUSER", "app", "on", ">secret", "~*", "allchannels", "+@all", "-select")
    const connected = yield* ownClient(() => new Redis(`${server.url}/5`))
    yield* wait(() => connected.ping())
    const forbidden = yield* open({ url: `redis://app:secret@${server.address}/1`, timeout })
    for (const [store, cause] of [
      [forbidden, /SELECT 1.*NOPERM/],
      [yield* open({ url: `${server.url}/2`, timeout, tiered }), /SELECT 2.*out of range/],
      [yield* open({ client: connected, timeout }), /SELECT 5.*out of range/]
    ]) {
      yield* gives(store.getOrCompute("k", Effect.succeed("computed"), TTL), "computed")
      for (const call of [store.set("k", 1, TTL), store.get("k"), store.delete("k"), store.purge]) {
        yield* failsSaying(call, cause)
      }
    }
    yield* Effect.all([command(server, "ACL", "SETUSER", "app", "+select"), cachingResumes(forbidden)])
    // The entry, its token and the mark of the store that set it.
    yield* Effect.all([holds(first, "k", "database 0"), gives(command(server, "DBSIZE"), 3)])
  })

  live("the channel follows the database that a client has selected, before or after the store is made", function* () {
    const prefix = uniquePrefix()
    const client = yield* ownClient(() => new Redis(shared.url))
    yield* wait(() => client.select(3))
    const own = yield* open({ client, prefix, timeout, tiered })
    for (const database of [3, 4]) {
      yield* wait(() => client.select(database))
      const other = yield* open({ url: `${shared.url}/${database}`, prefix, timeout, tiered })
      for (const [writer, reader] of [
        [own, other],
        [other, own]
      ]) {
        yield* Effect.all([
          writer.set("k", {}, TTL),
          comesToCopy(reader),
          writer.delete("k"),
          comesToRead(reader, undefined)
        ])
      }
    }
  })
})

describe.concurrent("failovers", () => {
  const comesToListen = (sentinel, count) =>
    until(
      "the clients listen to Sentinel",
      Effect.map(command(sentinel, "CLIENT", "LIST"), (clients) => clients.split(" sub=1 ").length > count)
    )
  /** The wait is for the announcement to arrive. */
  const comesToSwitch = ({ sentinel, replica }) =>
    until(
      "Sentinel has switched",
      Effect.map(command(sentinel, "SENTINEL", "MASTER", "cache"), (fields) => fields.includes(String(replica.port)))
    ).pipe(Effect.andThen(Effect.sleep(100)))

  live("with Sentinel, invalidations go to the new primary while the old one still takes writes", function* (lines) {
    const { sentinel, primary, replica } = yield* started(startSentinel)
    const description = { sentinelPort: sentinel.port, timeout: 500 }
    const [store, tier] = yield* Effect.all([open(description), open({ ...description, tiered })])
    const onReplica = yield* open({ url: replica.url, timeout })
    yield* Effect.all([cachingResumes(store), store.set("k", {}, TTL), comesToCopy(tier)])
    yield* until("the replica has it", Effect.map(read(onReplica), Boolean))
    yield* Effect.all([comesToListen(sentinel, 2), command(sentinel, "SENTINEL", "FAILOVER", "cache")])
    yield* Effect.all([
      comesToSwitch({ sentinel, replica }),
      until("it is deleted", Effect.isSuccess(store.delete("k")))
    ])
    expect((yield* command(primary, "ROLE"))[0]).toBe("master")
    yield* Effect.all([lacks(onReplica, "k"), comesToRead(tier, undefined), cachingResumes(tier)])
    expect(lines.join()).not.toContain("failoverDetector")
  })

  live("caching resumes on the replica when Sentinel's primary dies, through a tier too", function* () {
    const servers = yield* started(startSentinel)
    const slow = yield* started(() => startProxy(servers.sentinel.port))
    const sentinel = yield* started(() => startProxy(servers.sentinel.port))
    const description = { sentinelPort: sentinel.port, timeout: 300 }
    const [store, tier] = yield* Effect.all([open(description), open({ ...description, tiered })])
    yield* Effect.all([cachingResumes(store), cachingResumes(tier), comesToListen(servers.sentinel, 2)])
    // The announcement comes while the clients are asking for the primary, which makes ioredis give up for good.
    slow.cut()
    sentinel.leadTo(slow.port)
    yield* wait(servers.primary.kill)
    yield* gives(store.getOrCompute("k", Effect.succeed("meanwhile"), 0), "meanwhile")
    yield* Effect.all([comesToSwitch(servers), wait(slow.heal)])
    yield* Effect.all([cachingResumes(store), cachingResumes(tier)])
    yield* Effect.all([store.set("k", {}, TTL), comesToCopy(tier), store.delete("k"), comesToRead(tier, undefined)])
  })

  live("a Sentinel client that would not notice a failover is warned of", function* (lines) {
    const client = yield* ownClient(() => new Redis({ name: "cache", sentinels: [{ host: HOST, port: sentinelPort }] }))
    yield* RedisStore.make({ client })
    expect(lines).toEqual([expect.stringContaining("failoverDetector: true")])
  })

  live("a store leaves a demoted primary for the new one behind the same address, and so does its tier", function* () {
    const [old, next] = yield* Effect.all([started(startRedis), started(startRedis)])
    const address = yield* started(() => startProxy(old.port))
    const client = yield* ownClient(() => new Redis(address.url))
    const stores = yield* Effect.all([open({ url: address.url, tiered }), open({ client, tiered })])
    yield* Effect.forEach(stores, (store) => cachingResumes(store))
    address.leadTo(next.port)
    // It follows no server, so it hears no messages either.
    yield* command(old, "REPLICAOF", HOST, yield* wait(freePort))
    const writer = yield* open({ url: next.url, timeout })
    for (const store of stores) {
      yield* Effect.all([cachingResumes(store), writer.set("k", {}, TTL), comesToCopy(store)])
      yield* Effect.all([writer.delete("k"), comesToRead(store, undefined)])
    }
  })
})

describe("ACLs", () => {
  /** The lines that docs/fleet.md gives. */
  const [STORE_RIGHTS, TIER_RIGHTS] = [...documentation.matchAll(/^ACL SETUSER shop (.*)$/gm)].map(([, rights]) =>
    rights.split(" ")
  )
  const KINDS = {
    "a server": [[shared], (url) => ({ url })],
    "a cluster": [cluster, (url) => ({ cluster: [url] })]
  }

  for (const [kind, [nodes, at]] of Object.entries(KINDS)) {
    live(`on ${kind}, the documented rights are enough, and those for pub/sub only matter to tiers`, function* (lines) {
      const grant = (rights) => Effect.forEach(nodes, (node) => command(node, "ACL", "SETUSER", "shop", ...rights))
      const description = { ...at(`redis://shop:secret@${HOST}:${nodes[0].port}`), prefix: "shop", timeout }
      yield* grant(STORE_RIGHTS)
      const store = yield* open(description)
      yield* worksFully(store)
      expect(lines).toEqual([])

      const tier = yield* open({ ...description, tiered })
      expect(lines).toEqual([expect.stringMatching(/local tier is off.*grant \+subscribe and &shop:~changes:0/)])
      yield* grant(TIER_RIGHTS)
      yield* Effect.all([store.set("k", {}, TTL), comesToCopy(tier), store.delete("k"), comesToRead(tier, undefined)])
      yield* worksFully(tier)
      expect(lines).toHaveLength(1)

      yield* grant(["-publish"])
      for (const writer of [store, tier]) yield* failsSaying(writer.delete("k"), /grant \+publish/)
    })
  }

  live("a tier whose user may not PING says so once, and works", function* (lines) {
    const server = yield* started(startRedis)
    yield* command(server, "ACL", "SETUSER", "app", "on", ">secret", "~*", "allchannels", "+@all", "-ping")
    const tier = yield* open({ url: `redis://app:secret@${server.address}`, timeout: 300, tiered })
    yield* Effect.all([cachingResumes(tier), tier.set("k", {}, TTL), Effect.sleep(400), comesToCopy(tier)])
    expect(lines.filter((line) => line.includes("grant +ping"))).toHaveLength(1)
  })
})

describe("TLS", () => {
  live("rediss:// checks the certificate, and redis:// to its port is told to use it", function* () {
    const directory = yield* temporaryDirectory
    const [certificate, key] = [`${directory}/certificate.pem`, `${directory}/key.pem`]
    const subject = ["-subj", "/CN=test", "-addext", `subjectAltName=IP:${HOST},DNS:localhost`]
    execFileSync(
      "openssl",
      [
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:prime256v1",
        "-nodes",
        "-keyout",
        key,
        "-out",
        certificate,
        ...subject
      ],
      { stdio: "ignore" }
    )
    const server = yield* started(() => startTlsRedis(certificate, key, "--requirepass", "right"))
    const description = { url: `rediss://:right@localhost:${server.port}`, timeout }
    const trusting = yield* started(() => startMember(description, { NODE_EXTRA_CA_CERTS: certificate }))
    yield* wait(() => trusting.call("set", "k", 1, TTL))
    expect(yield* wait(() => trusting.call("get", "k"))).toBe(1)
    for (const host of ["localhost", HOST]) {
      const store = yield* open({ url: `rediss://:right@${host}:${server.port}`, timeout })
      yield* failsSaying(store.get("k"), /certificate/)
    }
    const plain = yield* open({ url: server.url, timeout })
    const failure = Effect.flip(plain.get("k"))
    yield* until(
      "TLS is named",
      Effect.map(failure, ({ message }) => message.includes("use rediss://"))
    )
  })

  live("rediss:// tells the server which host it wants, for a url and for a cluster", function* () {
    for (const at of [(url) => ({ url }), (url) => ({ cluster: [url] })]) {
      const names = new Set()
      const router = createServer({ SNICallback: (name, done) => names.add(name) && done(new Error("no such route")) })
      const port = yield* wait(freePort)
      yield* started(async () => {
        await once(router.listen(port, HOST), "listening")
        return { stop: () => void router.close() }
      })
      yield* Effect.flip((yield* open({ ...at(`rediss://localhost:${port}`), timeout })).get("k"))
      expect([...names]).toEqual(["localhost"])
    }
  })
})

describe("the user's own client", () => {
  const SETTINGS = [
    { stringNumbers: true },
    { enableAutoPipelining: true, keyPrefix: "own:" },
    { enableOfflineQueue: false, enableReadyCheck: false, lazyConnect: true },
    // Only ioredis 6 knows these.
    { protocol: 2 },
    { protocol: 3, replyMapping: "resp3" }
  ]
  const nodes = [{ host: HOST, port: cluster[0].port }]

  for (const settings of SETTINGS) {
    live(`works with ${JSON.stringify(settings)}, on a server and on a cluster`, function* (lines) {
      const { stringNumbers, protocol, replyMapping, ...general } = settings
      const redisOptions = { stringNumbers, protocol, replyMapping }
      for (const connect of [
        () => new Redis(shared.url, settings),
        () => new Cluster(nodes, { ...general, redisOptions })
      ]) {
        const description = { client: yield* ownClient(connect), prefix: uniquePrefix(), timeout }
        const [store, tier] = yield* Effect.all([open(description), open({ ...description, tiered })])
        yield* Effect.all([worksFully(store), store.set("k", {}, TTL), comesToCopy(tier)])
        yield* Effect.all([store.delete("k"), comesToRead(tier, undefined)])
      }
      expect(lines).toEqual([])
    })
  }

  live("may read from replicas, and the store does not", function* () {
    const sentinels = [{ host: HOST, port: sentinelPort }]
    const scaleReads = () => expect.unreachable("the store let the client choose a node")
    for (const connect of [
      () => new Redis({ name: "cache", sentinels, role: "slave" }),
      () => new Cluster(nodes, { scaleReads, enableReadyCheck: false })
    ]) {
      yield* worksFully(yield* open({ client: yield* ownClient(connect), prefix: uniquePrefix(), timeout }))
    }
  })

  live("has to be one of ioredis", function* () {
    yield* diesWith(RedisStore.make({ client: createClient() }), /node-redis.*install ioredis/)
    yield* diesWith(RedisStore.make({ client: {} }), /client must be an ioredis client/)
  })
})

live("an address of the wrong kind is named as the cause, with the mend", function* () {
  const prefix = uniquePrefix()
  for (const [where, mend] of [
    [{ url: `redis://${cluster[0].address}` }, /node of a Redis Cluster; give its address as cluster/],
    // A cluster of Valkey may have several databases, so it only says that it lacks this one.
    [{ url: `redis://${cluster[0].address}/1` }, /give its address as cluster|refused SELECT 1.*out of range/],
    [{ cluster: [shared.url] }, /not part of a Redis Cluster; give its address as url/]
  ]) {
    yield* failsSaying((yield* open({ ...where, prefix, timeout })).get("k"), mend)
  }
})
