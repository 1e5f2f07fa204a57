/** What watching a table costs its writers and an idle app, and how a change reaches a cache. */
import { execFile, fork } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { promisify } from "node:util"
import { PgClient } from "@effect/sql-pg"
import { Context, Effect, Layer } from "effect"
import { Store, TTLStore } from "effect-cache-store"
import * as SqlCache from "effect-cache-store/SqlCache"
import { tsImport } from "tsx/esm/api"
import { seeded } from "../../soak/random.js"
import { median, report, suite } from "../measure.js"

const { connectTo, postgresProgram, startPostgres, urlOf } = await tsImport(
  "../../test/servers/support/postgres.ts",
  import.meta.url
)
const { waitFor } = await tsImport("../../test/servers/support/processes.ts", import.meta.url)

const ROWS = 100_000
const POLL_MILLIS = 100
const tables = SqlCache.tables({ watched: { id: "integer" } })
const random = seeded(1)

// As a server in production has them. The tests' own turns off `fsync`.
const postgres = await startPostgres("fsync=on", "max_wal_size=1GB")
const { connection } = postgres
const client = await connectTo(connection)
const directory = mkdtempSync(join(tmpdir(), "cache-bench-"))

/** Microseconds for each update, from pgbench's rate. The tables take turns, and the round of the median ratio counts. */
const writers = async (work, settings) => {
  const micros = { plain: [], watched: [] }
  for (let round = 0; round < 5; round++) {
    for (const table of Object.keys(micros)) {
      const script = join(directory, table)
      writeFileSync(script, `\\set id random(1, ${ROWS})\nUPDATE ${table} SET price = price + 1 WHERE id = :id;\n`)
      const args = ["-n", "-M", "extended", "-c", "8", "-T", "1", "-f", script, urlOf(connection)]
      const env = { ...process.env, PGOPTIONS: settings }
      const { stdout } = await promisify(execFile)(postgresProgram("pgbench"), args, { env })
      micros[table].push(1e6 / Number(/tps = ([\d.]+)/.exec(stdout)[1]))
    }
  }
  const ratios = micros.plain.map((theirs, round) => theirs / micros.watched[round])
  const middle = ratios.indexOf(median(ratios))
  const [ours, theirs] = [micros.watched[middle], micros.plain[middle]]
  report({ work, peer: "no triggers", ours, theirs, unit: "µs" })
}

const raisePrice = async () =>
  (await client.query("UPDATE watched SET price = price + 1 WHERE id = 1 RETURNING price")).rows[0].price

/** Microseconds of CPU that this process and the server's process `pid` have used. The latter is Linux's figure. */
const cpuMicros = (pid) => {
  const { user, system } = process.cpuUsage()
  return user + system + Number(readFileSync(`/proc/${pid}/schedstat`, "utf8").split(" ")[0]) / 1000
}

function* oneApp() {
  const services = yield* SqlCache.layer({ watch: tables }).pipe(
    Layer.provideMerge(Layer.merge(PgClient.layer({ ...connection, maxConnections: 1 }), TTLStore.layer())),
    Layer.build
  )
  const [sql, store] = [Context.get(services, PgClient.PgClient), Context.get(services, Store.Store)]
  const sync = Effect.provide(SqlCache.sync, services)

  const millisUntilGone = function* (wait) {
    const times = []
    for (let write = 0; write < 41; write++) {
      yield* store.set("k", "old", { ttl: "1 day", tags: tables.tags("watched", { id: 1 }) })
      yield* Effect.sleep(wait === sync ? 0 : POLL_MILLIS * random())
      yield* Effect.promise(raisePrice)
      const committedAt = performance.now()
      do yield* wait
      while ((yield* store.peek("k"))._tag === "Some")
      times.push(performance.now() - committedAt)
    }
    return times
  }
  const [polled, synced] = [yield* millisUntilGone(Effect.sleep(1)), yield* millisUntilGone(sync)]
  const lags = { median: median(polled), "slowest of 41": Math.max(...polled), "with `sync`, median": median(synced) }
  for (const [name, ours] of Object.entries(lags)) {
    report({
      work: `From a commit to its invalidation: ${name}`,
      peer: "`pollInterval`",
      ours,
      theirs: POLL_MILLIS,
      unit: "ms"
    })
  }

  const [{ pid }] = yield* sql`SELECT pg_backend_pid() AS pid`
  const subjects = { ours: sync, theirs: sql`SELECT price FROM plain WHERE id = ${1}` }
  const micros = { ours: [], theirs: [] }
  for (let round = 0; round < 7; round++) {
    for (const [name, call] of Object.entries(subjects)) {
      const before = cpuMicros(pid)
      for (let made = 0; made < 300; made++) yield* call
      micros[name].push((cpuMicros(pid) - before) / 300)
    }
  }
  const [ours, theirs] = [median(micros.ours), median(micros.theirs)]
  report({ work: "An idle poll: CPU of app and server", peer: "a query by primary key", ours, theirs, unit: "µs" })
}

const fleet = async (work, settings) => {
  const [size, writes] = [8, 20]
  const input = JSON.stringify({ connection, prefix: `sql-${random()}`, ...settings })
  const members = Array.from({ length: size }, () => fork("bench/sql/member.js", [input]))
  const exits = members.map((member) => once(member, "exit"))
  const shown = []
  let computes = 0
  for (const [seat, member] of members.entries()) {
    member.on("message", (message) => {
      if (message === "compute") computes++
      else shown[seat] = message
    })
  }
  const write = async () => {
    const price = await raisePrice()
    await waitFor("all show the price", () => members.every((_, seat) => shown[seat] === price), 120_000)
    // Until every member has polled.
    await sleep(POLL_MILLIS * (1.5 + random()))
  }
  try {
    await write()
    computes = 0
    for (let made = 0; made < writes; made++) await write()
    report({ work, peer: "one in each process", ours: computes / writes, theirs: size, unit: "computes", atMost: 3 })
  } finally {
    for (const member of members) if (member.connected) member.disconnect()
    await Promise.all(exits)
  }
}

try {
  for (const table of ["plain", "watched"]) {
    await client.query(`CREATE TABLE ${table} (id integer PRIMARY KEY, name text, price integer);
      INSERT INTO ${table} SELECT id, 'product ' || id, 0 FROM generate_series(1, ${ROWS}) id`)
  }
  await client.query(tables.sql)
  await client.query("VACUUM ANALYZE")
  await writers("Single-row updates, 8 clients", "")
  await writers("The same, with `synchronous_commit` off", "-c synchronous_commit=off")
  await suite(oneApp)
  await fleet("A write to a hot key, 8 processes on Redis", { computeMillis: 0 })
  await fleet("The same with tiers, and a compute of 100 ms", { computeMillis: 100, isTiered: true })
} finally {
  await client.end()
  await postgres.stop()
  rmSync(directory, { recursive: true })
}
