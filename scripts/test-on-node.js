// `node scripts/test-on-node.js 22` runs the tests on that version of Node, from the binaries behind npm's `node` package.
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
execFileSync(`${bin}/node`, ["node_modules/vitest/vitest.mjs", "run", ...filters], options)
