// Compiles the source once for each major of Effect: into dist for Effect 3, and into dist/v4 for Effect 4.
import { execFileSync } from "node:child_process"
import { cpSync, rmSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"
import { MIRROR, mirror, ROOT } from "./mirror.js"

const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc")

mirror()
for (const cwd of [ROOT, MIRROR]) {
  rmSync(join(cwd, "dist"), { recursive: true, force: true })
  execFileSync(process.execPath, [tsc, "-p", "tsconfig.build.json", ...process.argv.slice(2)], {
    cwd,
    stdio: "inherit"
  })
}
cpSync(join(MIRROR, "dist"), join(ROOT, "dist/v4"), { recursive: true })
