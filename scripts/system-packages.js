// Makes sure that programs are on the PATH: installs their packages where it may, and otherwise says how to.
// Run as a script, it does so for every program that the checks need.
import { execSync } from "node:child_process"
import { existsSync, readdirSync } from "node:fs"
import { delimiter, join } from "node:path"
import { fileURLToPath } from "node:url"

const PACKAGES = {
  "redis-server": { apt: "redis-server", brew: "redis" },
  memcached: { apt: "memcached", brew: "memcached" },
  postgres: { apt: "postgresql", brew: "postgresql" },
  pgbouncer: { apt: "pgbouncer", brew: "pgbouncer" },
  openssl: { apt: "openssl", brew: "openssl" },
  chromium: { apt: "chromium", brew: "chromium" }
}

const APT_FLAGS = "-y -qq --no-install-recommends"

/** Debian keeps the programs of each version of PostgreSQL here, off the PATH. */
const POSTGRESQL = "/usr/lib/postgresql"

const postgresqlDirectories = () =>
  (existsSync(POSTGRESQL) ? readdirSync(POSTGRESQL) : [])
    .sort((a, b) => Number(b) - Number(a))
    .map((version) => join(POSTGRESQL, version, "bin"))

export const findProgram = (name) =>
  [...(process.env.PATH ?? "").split(delimiter), ...postgresqlDirectories(), "/usr/sbin"]
    .map((directory) => join(directory, name))
    .find((path) => existsSync(path))

const succeeds = (command) => {
  try {
    execSync(command, { stdio: "ignore" })
    return true
  } catch {
    return false
  }
}

export const requirePrograms = (...names) => {
  const missing = names.filter((name) => findProgram(name) === undefined)
  if (missing.length === 0) return
  const manager = findProgram("apt-get") ? "apt" : "brew"
  const packages = missing.map((name) => PACKAGES[name][manager]).join(" ")
  const sudo = process.getuid?.() === 0 ? "" : "sudo "
  const command =
    manager === "apt"
      ? `${sudo}apt-get update -qq && ${sudo}env DEBIAN_FRONTEND=noninteractive apt-get install ${APT_FLAGS} ${packages}`
      : `brew install ${packages}`
  const mayInstall = manager === "apt" ? sudo === "" || succeeds("sudo -n true") : findProgram("brew") !== undefined
  if (!mayInstall) throw new Error(`Missing: ${missing.join(", ")}. Install with:\n  ${command}`)
  console.error(`Missing: ${missing.join(", ")}. Installing with: ${command}`)
  execSync(command, { stdio: ["ignore", 2, 2] })
}

if (process.argv[1] === fileURLToPath(import.meta.url)) requirePrograms(...Object.keys(PACKAGES))
