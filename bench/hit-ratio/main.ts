/**
 * Hit ratios of LRU, transitory, TinyLFU and the optimum on recorded traces.
 *
 *   npx tsx bench/hit-ratio/main.ts DIR [--plot] [--synthetic]
 *
 * `--plot` rewrites docs/images/hit-ratio.svg. `--synthetic` adds halved traces, tiny caches and seeded workloads.
 */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { CONTENDERS, type Contender, measure, type Requests, type Row } from "./contenders.js"
import { plot } from "./plot.js"
import { loop, phases, readBack, recent, scans, shifting, type Trace, zipf } from "./workloads.js"

const USAGE = "npx tsx bench/hit-ratio/main.ts DIR [--plot] [--synthetic]"
const FLAGS = ["--plot", "--synthetic"]
const IMAGES = new URL("../../docs/images/", import.meta.url)

const TRACES = [
  { name: "web07", headline: [500, 2000], sweep: [125, 250, 500, 1000, 2000, 4000, 8000] },
  { name: "orm-busy", headline: [1000], sweep: [125, 250, 500, 1000, 2000, 4000, 8000] },
  { name: "gli", headline: [1000], sweep: [125, 250, 500, 750, 1000, 1500, 2000] },
  { name: "multi2", headline: [1000], sweep: [125, 250, 500, 1000, 2000, 3000, 4000] },
  { name: "loop", headline: [500], sweep: [125, 250, 375, 500, 750, 1000] }
]

const TINY_CAPACITIES = [3, 10, 30]
const SYNTHETIC_CAPACITIES = [500, 20_000]
const WORKLOADS: Record<string, (capacity: number) => Trace> = {
  zipf: (c) => zipf(60 * c, 50 * c, 0.8),
  shifting: (c) => shifting(60 * c, 10 * c, 15 * c),
  scans: (c) => scans(60 * c, 10 * c, 3 * c),
  loop: (c) => loop(60 * c, 1.2 * c),
  recent: (c) => recent(60 * c, 0.4 * c),
  "read-back": (c) => readBack(60 * c, 0.4 * c),
  phases: (c) => phases(recent(20 * c, 0.4 * c), loop(20 * c, 1.5 * c), recent(20 * c, 0.4 * c))
}

const fail = (problem: string): never => {
  console.error(`hit-ratio: ${problem}; usage: ${USAGE}`)
  process.exit(1)
}

const read = (directory: string, name: string): Requests => {
  const path = join(directory, `${name}.txt`)
  if (!existsSync(path)) fail(`${path} does not exist`)
  return readFileSync(path, "utf8").match(/\S+/g) ?? fail(`${path} holds no requests`)
}

const percent = (ratio: number): string => `${(100 * ratio).toFixed(1)}%`

const print = (title: string, rows: ReadonlyArray<Row>): void => {
  const meanShare = (name: Contender): number =>
    rows.reduce((sum, { hitRatios }) => sum + hitRatios[name] / hitRatios.Optimum, 0) / rows.length
  const cells = [
    ["Trace", "Capacity", ...CONTENDERS],
    ["---", "--:", ...CONTENDERS.map(() => "--:")],
    ...rows.map((row) => [
      row.trace,
      row.capacity.toLocaleString("en-US"),
      ...CONTENDERS.map((name) => percent(row.hitRatios[name]))
    ]),
    ["Mean share of optimum", "", ...CONTENDERS.map((name) => percent(meanShare(name)))]
  ]
  console.log(`## ${title}\n`)
  for (const [label, ...figures] of cells) {
    console.log(`| ${label.padEnd(21)} | ${figures.map((figure) => figure.padStart(10)).join(" | ")} |`)
  }
  const leastLead = Math.min(...rows.map(({ hitRatios }) => hitRatios.TinyLFU - hitRatios.LRU))
  console.log(`\nTinyLFU less LRU, at worst: ${(100 * leastLead).toFixed(1)} points\n`)
}

const args = process.argv.slice(2)
const directory =
  args.find((arg) => !arg.startsWith("-")) ??
  fail(`name the directory that holds ${TRACES.map(({ name }) => `${name}.txt`).join(", ")}`)
for (const arg of args) if (arg !== directory && !FLAGS.includes(arg)) fail(`unknown argument ${arg}`)

const traces = TRACES.map((trace) => {
  const requests = read(directory, trace.name)
  return { ...trace, requests }
})
const sweeps = traces.map(({ name, requests, sweep }) => sweep.map((capacity) => measure(name, requests, capacity)))

print(
  "Headline",
  traces.flatMap(({ headline }, index) => sweeps[index].filter((row) => headline.includes(row.capacity)))
)
print("Capacity sweep", sweeps.flat())

if (args.includes("--plot")) {
  mkdirSync(IMAGES, { recursive: true })
  writeFileSync(new URL("hit-ratio.svg", IMAGES), plot(sweeps))
}

if (args.includes("--synthetic")) {
  print(
    "Halves",
    traces.flatMap(({ name, requests, headline }) => [
      measure(`${name}, first half`, requests.slice(0, requests.length >> 1), headline[0]),
      measure(`${name}, second half`, requests.slice(requests.length >> 1), headline[0])
    ])
  )
  print(
    "Tiny caches",
    traces
      .slice(0, 2)
      .flatMap(({ name, requests }) => TINY_CAPACITIES.map((capacity) => measure(name, requests, capacity)))
  )
  print(
    "Synthetic",
    Object.entries(WORKLOADS).flatMap(([name, workload]) =>
      SYNTHETIC_CAPACITIES.map((capacity) => measure(name, workload(capacity), capacity))
    )
  )
}
