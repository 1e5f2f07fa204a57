// `node scripts/test-on-node.js 22` runs the tests that need no server on that version of Node, on both majors of
// Effect unless EFFECT_MAJOR names one. Further arguments go to vitest.
import { spawnSync } from "node:child_process"
import { delimiter, join } from "node:path"
import { installBinaries } from "./binaries.js"

const [version, ...filters] = process.argv.slice(2)
if (!/^\d+$/.test(version ?? "")) throw new Error("Give a major version of Node, such as 22")

const isAppleSilicon = process.platform === "darwin" && process.arch === "arm64"
const bin = await installBinaries(`node-${isAppleSilicon ? "bin-" : ""}${process.platform}-${process.arch}`, version)

const env = { ...process.env, PATH: bin + delimiter + process.env.PATH }
const node = (...args) => spawnSync(join(bin, "node"), args, { stdio: "inherit", env }).status ?? 1
node("--version")
process.exitCode = node("scripts/on.js", "both", "vitest", "run", "--project", "local", ...filters)
