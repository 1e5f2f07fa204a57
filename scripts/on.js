// Runs a tool for one major of Effect, or for both in turn: `node scripts/on.js 4 vitest run test/cached.test.ts`.
// EFFECT_MAJOR narrows "both" to one, as in `EFFECT_MAJOR=4 npm test`.
import { spawnSync } from "node:child_process"
import { delimiter, join } from "node:path"
import { HOMES, mirror, ROOT } from "./mirror.js"

const [which, tool, ...args] = process.argv.slice(2)
const majors = { 3: ["3"], 4: ["4"], both: ["4", "3"] }[(which === "both" && process.env.EFFECT_MAJOR) || which]
if (majors === undefined || tool === undefined) {
  throw new Error("Usage: [EFFECT_MAJOR=3|4] node scripts/on.js 3|4|both TOOL [ARGUMENTS]")
}

const passesOn = (major) => {
  if (major === "4") mirror()
  if (majors.length > 1) console.error(`On Effect ${major}: ${tool} ${args.join(" ")}`)
  const homes = major === "4" ? [join(ROOT, "effect4"), ROOT] : [ROOT]
  const PATH = [...homes.map((home) => join(home, "node_modules/.bin")), process.env.PATH].join(delimiter)
  // In the mirror a file has lost the `.v4` from its name.
  const { status, error } = spawnSync(tool, major === "4" ? args.map((arg) => arg.replace(".v4.", ".")) : args, {
    cwd: HOMES[major],
    env: { ...process.env, PATH, EFFECT_MAJOR: major, PROJECT_ROOT: ROOT },
    stdio: "inherit"
  })
  if (error !== undefined) throw error
  return status === 0
}

const failed = majors.filter((major) => !passesOn(major))
if (failed.length > 0) {
  console.error(`${tool} failed on Effect ${failed.join(" and ")}`)
  process.exitCode = 1
}
