// Tries the built package on the lowest Effect 4 that its peer range allows. Every entry must find all that it imports
// from Effect, and the HTTP caches, which lean on Effect the most, must work.
import assert from "node:assert/strict"
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { build } from "esbuild"
import { ROOT } from "./mirror.js"
import { run, runNode } from "./run.js"

const { exports, name, peerDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"))
const LOWEST = /\^(4\.\d+\.\d+)/.exec(peerDependencies.effect)[1]
/** Before it, `HttpCache` warns and passes every request on. */
const LOWEST_FOR_PAGES = "4.0.6"

const check = async (version) => {
  const cwd = join(ROOT, ".cache/lowest-effect", version)
  const installed = join(cwd, "node_modules", name)
  const cachesPages = version.localeCompare(LOWEST_FOR_PAGES, "en", { numeric: true }) >= 0

  if (!existsSync(join(cwd, "node_modules/effect"))) {
    mkdirSync(cwd, { recursive: true })
    writeFileSync(join(cwd, "package.json"), '{ "private": true, "type": "module" }')
    await run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", `effect@${version}`], { cwd })
  }
  rmSync(installed, { recursive: true, force: true })
  for (const path of ["package.json", "dist"]) cpSync(join(ROOT, path), join(installed, path), { recursive: true })

  // A member that a module lacks is `undefined` at run time, until its line is reached. A bundler sees them all.
  const { warnings } = await build({
    entryPoints: Object.keys(exports)
      .filter((path) => path.startsWith("./v4"))
      .map((path) => join(installed, exports[path].default)),
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    external: [...Object.keys(peerDependencies).filter((peer) => peer !== "effect"), "vitest"],
    logLevel: "silent",
    logOverride: { "import-is-undefined": "warning" },
    tsconfigRaw: {},
    outdir: cwd,
    write: false
  })
  const missing = warnings
    .filter(({ id }) => id === "import-is-undefined")
    .map(({ location, text }) => `${location.file}: ${text}`)
  assert.deepEqual(missing, [])

  cpSync(join(ROOT, "test/http/lowestEffect.js"), join(cwd, "main.js"))
  await runNode(["main.js", cachesPages ? "cached" : "uncached"], { cwd })
  console.log(
    `Every entry links on Effect ${version}, HttpClientCache works, and HttpCache ${cachesPages ? "caches" : "warns"}`
  )
}

for (const version of process.argv.length > 2 ? process.argv.slice(2) : [LOWEST, LOWEST_FOR_PAGES]) await check(version)
