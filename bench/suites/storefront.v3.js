import { spawn } from "node:child_process"
import { once } from "node:events"
import { cpSync } from "node:fs"
import { Agent, get } from "node:http"
import { createInterface } from "node:readline"
import { buildSync } from "esbuild"
import { inPromises, race, report } from "../measure.js"

const CONNECTIONS = 16
const CALLS = CONNECTIONS * 25
const BUNDLE = ".cache/storefront-bench/main.js"

// Without the tsconfig, the example's imports are of the built package.
buildSync({
  entryPoints: ["examples/storefront/main.ts"],
  outfile: BUNDLE,
  bundle: true,
  packages: "external",
  format: "esm",
  platform: "node",
  tsconfigRaw: {}
})
cpSync("examples/storefront/assets", ".cache/storefront-bench/assets", { recursive: true })

const agent = new Agent({ keepAlive: true })
const visit = async (url) => {
  const [response] = await once(get(url, { agent }), "response")
  if (response.statusCode !== 200) throw new Error(`the shop answered ${response.statusCode}`)
  await once(response.resume(), "end")
}

const shops = []
const open = async (...flags) => {
  const env = { ...process.env, STORE: "lru", PORT: "0" }
  const shop = spawn(process.execPath, [BUNDLE, "--serve", ...flags], { env, stdio: ["ignore", "pipe", "inherit"] })
  shops.push(shop)
  for await (const line of createInterface(shop.stdout)) {
    if (line.startsWith("http://")) return inPromises(CALLS, () => visit(line), CONNECTIONS)
  }
  throw new Error("the shop did not start")
}

try {
  const nanos = await race(CALLS, { ours: await open(), theirs: await open("--no-http-cache") })
  const rate = (who) => `${Math.round(1e9 / nanos[who]).toLocaleString("en")} requests a second`
  report({
    work: `home page with HttpCache, ${rate("ours")}`,
    peer: `cached fragments alone, ${rate("theirs")}`,
    unit: "ns",
    ...nanos
  })
} finally {
  agent.destroy()
  for (const shop of shops) shop.kill()
}
