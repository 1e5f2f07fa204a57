// Installs the package as a user would, from a tarball beside each major of Effect, and from git. Then it runs the
// README's first example and the command, and imports every entry of the other major, which must name the right one.
import assert from "node:assert/strict"
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { transformSync } from "esbuild"
import { ENTRIES, examplesIn } from "./examples.js"
import { ROOT } from "./mirror.js"
import { run, runNode } from "./run.js"

const { exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"))
const SUBPATHS = Object.keys(exports)
  .filter((path) => path.startsWith("./v4"))
  .map((path) => path.slice("./v4".length))
const NEEDS_A_PEER = { 3: /Redis|Memcached|Conformance|Http|Sql/, 4: /Redis|Memcached|Conformance/ }

/** As `Promise.all`, but nothing is still running when it fails. */
const allDone = async (promises) => {
  await Promise.allSettled(promises)
  await Promise.all(promises)
}

/** `npx` would take longer to start than most of these take to run. */
const runBin = (cwd, name, ...args) => run(join(cwd, "node_modules/.bin", name), args, { cwd })

const install = (cwd, ...packages) =>
  run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", ...packages], { cwd })

const useRightEntries = async (cwd, major) => {
  const [{ code }] = examplesIn(join(ROOT, "README.md"))
  const imports = SUBPATHS.filter((path) => !NEEDS_A_PEER[major].test(path)).map(
    (path) => `import "${ENTRIES[major]}${path}"\n`
  )
  const example = code.replace(/"effect-cache-store(\/v4)?/g, `"${ENTRIES[major]}`)
  writeFileSync(join(cwd, "main.js"), imports.join("") + transformSync(example, { loader: "ts" }).code)
  assert.equal(await runNode(["main.js"], { cwd }), "rendering 7\nrendering 7\n")
  // A module with a top-level await could not be required.
  await runNode(["--input-type=commonjs", "-e", `require("${ENTRIES[major]}")`], { cwd })

  writeFileSync(join(cwd, "log.csv"), "time,key\n1,a\n2,b\n3,a\n4,a\n")
  const replay = ["replay", "log.csv", "--store", "lru", "--size", "2", "--json"]
  const rows = JSON.parse(await runBin(cwd, "effect-cache-store", ...replay))
  assert.deepEqual(rows, [{ store: "lru", size: 2, requests: 4, hitRatio: 0.5 }])
}

/** None of the entries' other peers is installed, which must not be what the error speaks of. */
const useWrongEntries = async (cwd, major) => {
  const entries = SUBPATHS.map((path) => ENTRIES[major === 3 ? 4 : 3] + path)
  const script = `
    for (const entry of ${JSON.stringify(entries)})
      console.log(await import(entry).then(() => "it loads", ({ message }) => message.split("\\n")[0]))`
  const messages = (await runNode(["--input-type=module", "-e", script], { cwd })).split("\n")
  for (const [at, path] of SUBPATHS.entries()) {
    const advice = `on-effect-${major}-import/${ENTRIES[major]}${path || "/index"}.js`
    assert.ok(messages[at].includes(advice), `${entries[at]} on Effect ${major}: ${messages[at]}`)
  }
}

const scratch = mkdtempSync(join(tmpdir(), "cache-package-"))

const checkInstall = async (name, source, major) => {
  const cwd = join(scratch, `${name}-${major}`)
  mkdirSync(cwd)
  writeFileSync(join(cwd, "package.json"), '{ "private": true, "type": "module" }')
  await install(cwd, `effect@${major}`, source)
  for (const peer of ["@effect", "ioredis", "memcache"]) {
    assert.ok(!existsSync(join(cwd, "node_modules", peer)), `${peer} was installed`)
  }
  await useRightEntries(cwd, major)
  if (name === "tarball") await useWrongEntries(cwd, major)
  console.log(`The package installs from ${name} and runs on Effect ${major}`)
}

const checkTarball = async () => {
  const packed = await run("npm", ["pack", "--silent", "--pack-destination", scratch], { cwd: ROOT })
  const tarball = join(scratch, packed.trim())
  await allDone([
    runBin(ROOT, "publint", "--strict", tarball),
    runBin(ROOT, "attw", "--profile", "esm-only", "--format", "ascii", tarball),
    ...[4, 3].map((major) => checkInstall("tarball", tarball, major))
  ])
}

/** It installs the last commit, and builds it. That makes the same files whichever major is beside them. */
const checkGit = async () => {
  const commit = (await run("git", ["rev-parse", "HEAD"], { cwd: ROOT })).trim()
  await checkInstall("git", `git+${pathToFileURL(join(ROOT, "."))}#${commit}`, 4)
}

const checks = { tarball: checkTarball, git: checkGit }
const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(checks)
await allDone(asked.map(async (name) => checks[name]())).finally(() => rmSync(scratch, { recursive: true }))
