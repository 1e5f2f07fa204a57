// Installs the locked packages when any is missing or out of date, so that each npm script works on a fresh clone.
import { execSync } from "node:child_process"
import { existsSync, readFileSync } from "node:fs"

const read = (path) => JSON.parse(readFileSync(path, "utf8"))
const isInstalled = ([path, { version, optional, link }]) =>
  path === "" ||
  optional ||
  (existsSync(`${path}/package.json`) && (link || read(`${path}/package.json`).version === version))

if (!Object.entries(read("package-lock.json").packages).every(isInstalled)) {
  console.error("Installing packages with npm ci")
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", { stdio: ["ignore", 2, 2] })
}
