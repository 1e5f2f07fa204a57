/** A PostgreSQL server with an empty database, on a free loopback port. */
import { execFile, execFileSync, spawn } from "node:child_process"
import { once } from "node:events"
import { chownSync, mkdtempSync, realpathSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { promisify } from "node:util"
import { findProgram, requirePrograms } from "../../../scripts/system-packages.js"
import { freePort, HOST, waitFor } from "./processes.js"

const idOfNobody = (flag) => Number(execFileSync("id", [flag, "nobody"]))

export const startPostgres = async () => {
  requirePrograms("postgres")
  const program = (name) => join(dirname(realpathSync(findProgram("postgres"))), name)
  const directory = mkdtempSync(join(tmpdir(), "cache-postgres-"))
  // PostgreSQL refuses to run as root.
  const user = process.getuid() === 0 ? { uid: idOfNobody("-u"), gid: idOfNobody("-g") } : undefined
  if (user) chownSync(directory, user.uid, user.gid)
  const options = { ...user, cwd: directory }
  const run = (name, ...args) => promisify(execFile)(program(name), args, options)

  await run("initdb", "-D", directory, "-U", "test", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
  const port = await freePort()
  const child = spawn(program("postgres"), ["-D", directory, "-h", HOST, "-p", String(port), "-k", "", "-F"], {
    ...options,
    stdio: "ignore"
  })
  const exited = once(child, "exit")
  const quit = () => child.kill("SIGQUIT")
  process.on("exit", quit)
  await waitFor("PostgreSQL accepts connections", () => {
    if (child.exitCode !== null) throw new Error(`postgres exited with ${child.exitCode}`)
    return run("pg_isready", "-h", HOST, "-p", String(port), "-U", "test", "-d", "postgres").catch(() => false)
  })
  return {
    connection: { host: HOST, port, username: "test", database: "postgres" },
    async stop() {
      process.off("exit", quit)
      quit()
      await exited
      rmSync(directory, { recursive: true, force: true })
    }
  }
}
