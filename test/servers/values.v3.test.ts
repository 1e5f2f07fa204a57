/** This runs once, with a process on each major of Effect and one on the released version. */
import { fork } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, beforeAll, describe, expect, inject, it } from "vitest"
import { HOMES, mirror } from "../../scripts/mirror.js"
import { onReleased } from "../../scripts/released.js"
import { ALL_KINDS, kindsIn, recipes } from "../values/recipes.js"
import { uniquePrefix } from "./support/stores.js"

const COUNT = Number(process.env.FUZZ_RUNS ?? 80)
const SETUP_MILLIS = 300_000

const { redis, memcached } = inject("servers")
const directory = mkdtempSync(join(tmpdir(), "values-"))
const stores = {
  Redis: { url: redis.url, prefix: uniquePrefix() },
  Memcached: { servers: [memcached[0].address], prefix: uniquePrefix() },
  files: { directory }
}

const PEERS = {
  "Effect 3": { major: 3, options: () => ({ cwd: HOMES[3], execArgv: ["--import", "tsx"] }) },
  "Effect 4": { major: 4, options: () => ({ cwd: HOMES[4], execArgv: ["--import", "tsx"] }) },
  released: { major: 3, options: () => onReleased() }
}

const children = {}
const answerOf = (child) =>
  new Promise((resolve, reject) => {
    child.removeAllListeners("exit").once("exit", () => reject(new Error("the process ended")))
    child.once("message", resolve)
  })
const ask = (name, message) => children[name].send(message) && answerOf(children[name])

beforeAll(async () => {
  mirror()
  const start = async ([name, { options }]) => {
    children[name] = fork("test/values/peer.ts", [JSON.stringify({ name, count: COUNT, stores })], options())
    await answerOf(children[name])
    await ask(name, { command: "write" })
  }
  await Promise.all(Object.entries(PEERS).map(start))
}, SETUP_MILLIS)

afterAll(async () => {
  await Promise.all(Object.values(children).map((child) => child.kill() && once(child, "exit")))
  rmSync(directory, { recursive: true, force: true })
})

const PLAIN = "text number boolean nothing bigint date bytes buffer lookalike array object record map set".split(" ")
const BYTES = ["arrayBuffer", "view", "wideView"]

const whereOnly = (kinds, yes, no) =>
  recipes(COUNT).map((recipe) => (kindsIn(recipe).every((kind) => kinds.includes(kind)) ? yes : no))

const expected = (writer, reader) => {
  const all = whereOnly(ALL_KINDS, "equal")
  const readable = [...PLAIN, "url", "arrayBuffer", ...(writer === "Effect 4" ? ["struct", "tuple"] : [])]
  const oldKeys = ALL_KINDS.filter((kind) => !BYTES.includes(kind))
  const hasList = writer === "Effect 3" && reader === writer
  const hasNegatives = writer === "Effect 4" && reader === writer
  const own = [hasList, hasNegatives, hasNegatives, hasNegatives].map((has) => (has ? "equal" : "miss"))
  if (writer !== "released" && reader !== "released") return { values: all, keys: all, schemas: all, own }
  const values = whereOnly(writer === "released" ? PLAIN : readable, "equal", "miss")
  return { values, keys: whereOnly(oldKeys, "equal", reader === "released" ? "refused" : "miss"), schemas: all, own }
}

it("the generated values have every type among them", () => {
  expect(new Set(recipes(COUNT).flatMap(kindsIn))).toEqual(new Set(ALL_KINDS))
})

describe.each(Object.keys(PEERS))("what %s wrote", (writer) => {
  it.each(Object.keys(PEERS).filter((reader) => reader !== "released" || writer !== reader))(
    "comes back equal on %s, or is a miss if there is no such type",
    async (reader) => {
      const found = await ask(reader, { command: "read", writer, major: PEERS[writer].major })
      for (const store of Object.keys(stores)) expect(found[store], store).toEqual(expected(writer, reader))
    }
  )
})
