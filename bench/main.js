/** `npm run bench [-- SUITE... --plot]`. Each suite runs in a process of its own, against the built package. */
import { fork } from "node:child_process"
import { once } from "node:events"
import { readdirSync, writeFileSync } from "node:fs"
import { cpus } from "node:os"
import { tsImport } from "tsx/esm/api"
import { requirePrograms } from "../scripts/system-packages.js"
import { plot } from "./plot.js"

const files = readdirSync("bench/suites").filter((file) => !file.includes(".v4."))
const fileOf = Object.fromEntries(files.map((file) => [file.replace(/(\.v3)?\.js$/, ""), file]))
const all = Object.keys(fileOf)
/** Each of these runs on one major, and is passed over on the other. */
const ON_ONE_MAJOR = ["storefront"]
const major = process.env.EFFECT_MAJOR ?? "3"
const asked = process.argv.slice(2).filter((word) => word !== "--plot")
const unknown = asked.find((name) => !all.includes(name) && !ON_ONE_MAJOR.includes(name))
if (unknown !== undefined) throw new Error(`no suite "${unknown}"; the suites are ${all.join(", ")}`)

const figure = (number, unit) =>
  `${number.toLocaleString("en", { maximumSignificantDigits: 3 })}${unit === "×" ? "" : " "}${unit}`

requirePrograms("redis-server")
const { startRedis } = await tsImport("../test/servers/support/processes.ts", import.meta.url)
const redis = await startRedis()
const rows = []
try {
  console.log(`Effect ${major}, Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`)
  for (const name of asked.length > 0 ? asked.filter((name) => all.includes(name)) : all) {
    console.log(`\n| ${name} | Ours | Peer | Its figure | Ratio |\n|---|--:|---|--:|--:|`)
    const child = fork(`bench/suites/${fileOf[name]}`, {
      execArgv: ["--expose-gc", ...process.execArgv],
      env: { ...process.env, REDIS_URL: redis.url }
    })
    child.on("message", (row) => {
      rows.push({ ...row, suite: name })
      const { work, ours, peer, theirs, ratio, unit, atMost } = row
      const own = figure(ours, unit) + (ours > atMost ? `, **over ${figure(atMost, unit)}**` : "")
      console.log(`| ${[work, own, peer, figure(theirs, unit), figure(ratio, "×")].join(" | ")} |`)
    })
    const [code] = await once(child, "close")
    if (code !== 0) throw new Error(`the suite "${name}" exited with ${code}`)
  }
} finally {
  await redis.stop()
}
if (process.argv.includes("--plot") && major === "4")
  writeFileSync(
    `${process.env.PROJECT_ROOT}/docs/images/speed.svg`,
    plot(rows.filter(({ unit, suite }) => unit === "ns" && ["hits", "misses", "redis"].includes(suite)))
  )
