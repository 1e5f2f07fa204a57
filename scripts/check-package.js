// Installs the package as a user would, from a tarball and from git, and runs the README's first example with it.
import assert from "node:assert/strict"
import { execFileSync } from "node:child_process"
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { transformSync } from "esbuild"
import { examplesIn } from "./examples.js"

const run = (command, args, cwd) => String(execFileSync(command, args, { cwd, stdio: ["ignore", "pipe", "inherit"] }))
const WITHOUT_PEERS = ["Store", "TTLStore", "LRUStore", "TinyLFUStore", "Cached", "layers/TieredStore"]

const scratch = mkdtempSync(join(tmpdir(), "cache-package-"))
try {
  run("npm", ["pack", "--silent", "--pack-destination", scratch])
  const tarball = join(scratch, readdirSync(scratch)[0])
  execFileSync("npx", ["publint", "--strict", tarball], { stdio: "inherit" })
  execFileSync("npx", ["attw", "--profile", "esm-only", "--format", "ascii", "--no-summary", tarball], {
    stdio: "inherit"
  })

  for (const [name, source] of Object.entries({ tarball, git: `git+${pathToFileURL(resolve("."))}` })) {
    const app = join(scratch, name)
    mkdirSync(app)
    writeFileSync(join(app, "package.json"), '{ "private": true, "type": "module" }')
    run("npm", ["install", "--no-audit", "--no-fund", source, "effect@3"], app)
    for (const peer of ["@effect", "ioredis", "memcache"])
      assert.ok(!existsSync(join(app, "node_modules", peer)), `${peer} was installed`)
    const imports = WITHOUT_PEERS.map((entry) => `import "effect-cache-store/${entry}"\n`).join("")
    writeFileSync(join(app, "main.js"), imports + transformSync(examplesIn("README.md")[0], { loader: "ts" }).code)
    assert.equal(run(process.execPath, ["main.js"], app), "rendering 7\nrendering 7\n")
    console.log(`The package installs and runs from ${name}`)
  }
} finally {
  rmSync(scratch, { recursive: true })
}
