// `node scripts/test-on-node.js 22` runs the tests that need no server on that version of Node, on both majors of
// Effect. Further arguments go to vitest. Node comes from the binaries behind npm's `node` package.
import { execFileSync } from "node:child_process"
import { delimiter, resolve } from "node:path"

const [version, ...filters] = process.argv.slice(2)
if (!/^\d+$/.test(version ?? "")) throw new Error("Give a major version of Node, such as 22")

const isAppleSilicon = process.platform === "darwin" && process.arch === "arm64"
const binaries = `node-${isAppleSilicon ? "bin-" : ""}${process.platform}-${process.arch}`
const prefix = resolve(`.cache/node-${version}`)
execFileSync("npm", ["install", "--no-audit", "--no-fund", "--prefix", prefix, `${binaries}@${version}`], {
  stdio: "inherit"
})

const bin = `${prefix}/node_modules/${binaries}/bin`
const options = { stdio: "inherit", env: { ...process.env, PATH: bin + delimiter + process.env.PATH } }
execFileSync(`${bin}/node`, ["--version"], options)
execFileSync(`${bin}/node`, ["scripts/on.js", "both", "vitest", "run", "--project", "local", ...filters], options)
