/** This runs once, with a process on each major of Effect and one on each release. */
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, beforeAll, expect, inject, it } from "vitest"
import { mirror } from "../../scripts/mirror.js"
import { ALL_KINDS, kindsIn, recipes } from "../values/recipes.js"
import { uniquePrefix } from "./support/stores.js"
import { FIRST_VERSION, forkOn, majorOf, TODAYS_VERSIONS, VERSIONS } from "./support/versions.js"

const COUNT = Number(process.env.FUZZ_RUNS ?? 80)
const SETUP_MILLIS = 300_000

const { redis, memcached } = inject("servers")
const directory = mkdtempSync(join(tmpdir(), "values-"))
const stores = {
  Redis: { url: redis.url, prefix: uniquePrefix() },
  Memcached: { servers: [memcached[0].address], prefix: uniquePrefix() },
  files: { directory }
}

/** Every version reads what today's wrote, and the other way round. Today's write to every store, a release to one. */
const CASES = VERSIONS.flatMap((writer, at) =>
  TODAYS_VERSIONS.includes(writer)
    ? VERSIONS.map((reader, other) => [writer, reader, at + other])
    : TODAYS_VERSIONS.map((reader) => [writer, reader, at])
).map(([writer, reader, turn]) => [writer, reader, Object.keys(stores)[turn % 3]])

const children = {}
const answerOf = (child) =>
  new Promise((resolve, reject) => {
    child.removeAllListeners("exit").once("exit", () => reject(new Error("the process ended")))
    child.once("message", resolve)
  })
const ask = (name, message) => children[name].send(message) && answerOf(children[name])

beforeAll(async () => {
  mirror()
  const start = async (name) => {
    children[name] = await forkOn(name, "test/values/peer.ts", { name, count: COUNT, stores })
    await answerOf(children[name])
    const read = new Set(CASES.filter(([writer]) => writer === name).map(([, , store]) => store))
    for (const store of read) await ask(name, { command: "write", store })
  }
  await Promise.all(VERSIONS.map(start))
}, SETUP_MILLIS)

afterAll(async () => {
  await Promise.all(Object.values(children).map((child) => child.kill() && once(child, "exit")))
  rmSync(directory, { recursive: true, force: true })
})

const PLAIN = "text number boolean nothing bigint date bytes buffer lookalike array object record map set".split(" ")
const BYTES = ["arrayBuffer", "view", "wideView"]

const RECIPES = recipes(COUNT)

const whereOnly = (kinds, yes, no, some = RECIPES) =>
  some.map((recipe) => (kindsIn(recipe).every((kind) => kinds.includes(kind)) ? yes : no))

/** The first release has fewer types than the others. */
const kindsBetween = (writer, reader) => {
  if (writer === FIRST_VERSION) return PLAIN
  if (reader !== FIRST_VERSION) return ALL_KINDS
  return [...PLAIN, "url", "arrayBuffer", ...(majorOf(writer) === 4 ? ["struct", "tuple"] : [])]
}

const expected = (writer, reader) => {
  const all = whereOnly(ALL_KINDS, "equal")
  const kinds = kindsBetween(writer, reader)
  const withFirst = writer === FIRST_VERSION || reader === FIRST_VERSION
  const keyKinds = ALL_KINDS.filter((kind) => !withFirst || !BYTES.includes(kind))
  const shareMajor = (major) =>
    !withFirst && majorOf(writer) === major && majorOf(reader) === major ? "equal" : "miss"
  // A release misses format 2, but a large value in which an object is reached twice is in format 1.
  const mayMiss = TODAYS_VERSIONS.includes(writer) && !TODAYS_VERSIONS.includes(reader)
  return {
    values: whereOnly(kinds, "equal", "miss"),
    large: whereOnly(kinds, mayMiss ? expect.stringMatching(/^(miss|equal)$/) : "equal", "miss", recipes(COUNT / 4)),
    keys: whereOnly(keyKinds, "equal", reader === FIRST_VERSION ? "refused" : "miss"),
    schemas: all,
    own: [3, 4, 4, 4].map(shareMajor)
  }
}

it("the generated values have every type among them", () => {
  expect(new Set(RECIPES.flatMap(kindsIn))).toEqual(new Set(ALL_KINDS))
})

it.each(CASES)(
  "what %s wrote comes back equal on %s, or is a miss if there is no such type (%s)",
  async (writer, reader, store) => {
    const found = await ask(reader, { command: "read", writer, major: majorOf(writer), store })
    expect(found).toEqual(expected(writer, reader))
  }
)
