// Runs a tool for one major of Effect, or for both in turn: `node scripts/on.js 4 vitest run test/cached.test.ts`.
import { spawnSync } from "node:child_process"
import { delimiter, join } from "node:path"
import { MIRROR, mirror, ROOT } from "./mirror.js"

const [which, tool, ...args] = process.argv.slice(2)
const majors = { 3: ["3"], 4: ["4"], both: ["4", "3"] }[which]
if (majors === undefined || tool === undefined) throw new Error("Usage: node scripts/on.js 3|4|both TOOL [ARGUMENTS]")

for (const major of majors) {
  if (major === "4") mirror()
  if (majors.length > 1) console.error(`On Effect ${major}: ${tool} ${args.join(" ")}`)
  const homes = major === "4" ? [join(ROOT, "effect4"), ROOT] : [ROOT]
  const PATH = [...homes.map((home) => join(home, "node_modules/.bin")), process.env.PATH].join(delimiter)
  const { status, error } = spawnSync(tool, args, {
    cwd: major === "4" ? MIRROR : ROOT,
    env: { ...process.env, PATH, EFFECT_MAJOR: major, PROJECT_ROOT: ROOT },
    stdio: "inherit"
  })
  if (error !== undefined) throw error
  if (status !== 0) process.exitCode = status ?? 1
}
