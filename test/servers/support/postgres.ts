/** PostgreSQL and PgBouncer, on free loopback ports. A `connection` is plain data, and is what `PgClient.layer` takes. */
import { execFile, execFileSync, spawn } from "node:child_process"
import { randomUUID } from "node:crypto"
import { once } from "node:events"
import { chownSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { promisify } from "node:util"
import pg from "pg"
import { findProgram, requirePrograms } from "../../../scripts/system-packages.js"
import { freePort, HOST, startServer, waitFor } from "./processes.js"

const SUPERUSER = "test"
const isRoot = process.getuid?.() === 0
const idOfNobody = (flag) => Number(execFileSync("id", [flag, "nobody"]))

/** A plain client, which knows nothing of Effect or of the cache. Its caller ends it. */
export const connectTo = async ({ username, ...connection }) => {
  const client = new pg.Client({ ...connection, user: username }).on("error", () => {})
  await client.connect()
  return client
}

/** The rows of one statement, or of the last of several, on a connection of its own. */
export const queryOnce = async (connection, text, values = undefined) => {
  const client = await connectTo(connection)
  const results = await client.query(text, values).finally(() => client.end())
  return [results].flat().at(-1).rows
}

export const urlOf = ({ username, host, port, database }) => `postgres://${username}@${host}:${port}/${database}`

/** The connection to a new, empty database on the same server. It copies 7 MB, so share one where a table would do. */
export const createDatabase = async (connection) => {
  const database = `test_${randomUUID().replaceAll("-", "")}`
  await queryOnce(connection, `CREATE DATABASE ${database}`)
  return { ...connection, database }
}

/** The path of one of PostgreSQL's programs, such as `pg_dump`. */
export const postgresProgram = (name) => join(dirname(realpathSync(findProgram("postgres"))), name)

export const dump = (connection) =>
  execFileSync(postgresProgram("pg_dump"), ["--clean", "--if-exists", urlOf(connection)])

export const restore = (connection, input) =>
  execFileSync(postgresProgram("psql"), ["-q", "-v", "ON_ERROR_STOP=1", urlOf(connection)], { input, stdio: "pipe" })

/** A server with an empty database. Each of `settings` is a `name=value`. */
export const startPostgres = async (...settings) => {
  requirePrograms("postgres")
  const directory = mkdtempSync(join(tmpdir(), "cache-postgres-"))
  // PostgreSQL refuses to run as root.
  const user = isRoot ? { uid: idOfNobody("-u"), gid: idOfNobody("-g") } : undefined
  if (user) chownSync(directory, user.uid, user.gid)
  const options = { ...user, cwd: directory }
  const layout = ["-E", "UTF8", "--no-locale", "--no-sync", "--wal-segsize=1"]
  await promisify(execFile)(postgresProgram("initdb"), ["-D", ".", "-U", SUPERUSER, "-A", "trust", ...layout], options)

  const port = await freePort()
  const connection = { host: HOST, port, username: SUPERUSER, database: "postgres" }
  const all = ["fsync=off", "max_connections=300", "shared_buffers=64MB", "max_wal_size=256MB", ...settings]
  const args = ["-D", directory, "-h", HOST, "-p", String(port), "-k", "", ...all.flatMap((each) => ["-c", each])]
  let child
  let exited
  const quit = () => child.kill("SIGQUIT")
  const server = {
    port,
    connection,
    async start() {
      child = spawn(postgresProgram("postgres"), args, { ...options, stdio: "ignore" })
      exited = once(child, "exit")
      process.on("exit", quit)
      await waitFor("PostgreSQL accepts connections", () => {
        if (child.exitCode !== null) throw new Error(`postgres exited with ${child.exitCode}`)
        return queryOnce(connection, "SELECT 1").catch(() => false)
      })
    },
    /** As a crash: there is no checkpoint, so `start` replays the log and empties the unlogged tables. */
    async kill() {
      process.off("exit", quit)
      quit()
      await exited
    },
    /** Shuts down cleanly, gives `change` the server's directory, and starts again. */
    async restart(change) {
      process.off("exit", quit)
      child.kill("SIGINT")
      await exited
      change(directory)
      await server.start()
    },
    async stop() {
      await server.kill()
      rmSync(directory, { recursive: true, force: true })
    }
  }
  await server.start()
  return server
}

/** PgBouncer in transaction mode, before the database of `connection`. Its own `connection` leads through it. */
export const startPgBouncer = async (connection, poolSize = 5) => {
  requirePrograms("pgbouncer")
  const bouncer = await startServer(findProgram("pgbouncer"), (port, directory) => {
    const path = join(directory, "pgbouncer.ini")
    const lines = [
      "[databases]",
      `* = host=${connection.host} port=${connection.port} user=${connection.username}`,
      "[pgbouncer]",
      ...[`listen_addr = ${HOST}`, `listen_port = ${port}`, "unix_socket_dir =", "auth_type = any"],
      ...["pool_mode = transaction", `default_pool_size = ${poolSize}`, "server_round_robin = 1"]
    ]
    writeFileSync(path, `${lines.join("\n")}\n`)
    return [...(isRoot ? ["-u", "nobody"] : []), path]
  })
  return { ...bouncer, connection: { ...connection, port: bouncer.port } }
}
