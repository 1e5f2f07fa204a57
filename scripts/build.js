// Compiles the source once for each major of Effect: into dist for Effect 3, and into dist/v4 for Effect 4.
// TypeScript writes the declarations, and bundle.js the code.
// It does nothing if the last build is up to date, and leaves checking types to `npm run check`.
import { createHash } from "node:crypto"
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { bundle } from "./bundle.js"
import { filesIn, HOMES, mirror, ROOT } from "./mirror.js"
import { FAST_TSC, runNode } from "./run.js"

const DIST = join(ROOT, "dist")
const STAMP = join(ROOT, ".cache/build-stamp")
const SETTINGS = ["package.json", "package-lock.json", "tsconfig.json", "tsconfig.build.json"]

const hash = createHash("sha256")
for (const path of [...SETTINGS, ...filesIn(ROOT, "src"), ...filesIn(ROOT, "scripts")]) {
  if (existsSync(join(ROOT, path))) hash.update(path).update(readFileSync(join(ROOT, path)))
}
const stamp = hash.digest("hex")
const outputs = [STAMP, ...Object.values(HOMES).map((home) => join(home, "dist"))]

mirror()
if (!outputs.every(existsSync) || readFileSync(STAMP, "utf8") !== stamp) {
  for (const output of outputs) rmSync(output, { recursive: true, force: true })
  await Promise.all(
    Object.entries(HOMES).map(async ([major, cwd]) => {
      await runNode([FAST_TSC, "-p", "tsconfig.build.json", "--noCheck", "--emitDeclarationOnly"], { cwd })
      await bundle(major)
    })
  )
  cpSync(join(HOMES[4], "dist"), join(DIST, "v4"), { recursive: true })
  const { bin = {} } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"))
  for (const path of Object.values(bin)) chmodSync(join(ROOT, path), 0o755)
  mkdirSync(join(ROOT, ".cache"), { recursive: true })
  writeFileSync(STAMP, stamp)
}
