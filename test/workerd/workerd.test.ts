/** `Store.withWaitUntil` in workerd, where each request has timers and I/O of its own, which end with it. */
import { afterAll, beforeAll, describe, test, vi } from "vitest"
import { startWorker } from "./support.js"

let worker
beforeAll(async () => {
  worker = await startWorker()
})
afterAll(() => worker?.stop())

const until = (holds) => vi.waitUntil(holds, { timeout: 30_000, interval: 10 })

/** A key of its own, in one kind of cache. A stale one's values go stale at once, or in a second for HTTP. */
const keyIn = (kind, name) => {
  const key = `${name}-${kind}`
  const get = (headers, signal) => worker.get(`/${kind}/${key}`, headers, signal)
  const loads = () => worker.origin.loads.get(key) ?? []
  const misses = async () => JSON.parse(await get({ does: "stats" })).misses
  return {
    get,
    loads,
    load: (count) => until(() => loads()[count - 1]),
    /** Starts a request, and returns when it is waiting for a flight. */
    join: async (headers, signal) => {
      const before = await misses()
      const answer = get(headers, signal)
      await until(async () => (await misses()) > before)
      return { answer }
    }
  }
}

/** Stores "old", and asks with these headers until a request has begun a refresh and been answered without it. */
const beginRefresh = async (key, expect, headers) => {
  const first = key.get()
  ;(await key.load(1)).answer("old")
  expect(await first).toBe("old")
  await until(async () => (await key.get(headers)) === "old" && key.loads().length > 1)
}

const KINDS = ["TTLStore", "LRUStore", "nested", "batched", "fromBackend", "tier", "HttpCache"]

const rule = (name, check) =>
  describe(name, () => {
    test.concurrent.for(KINDS)("%s", (kind, { expect }) => check((name) => keyIn(kind, name), expect))
  })

rule("three requests that miss one key all answer, from one compute", async (keyOf, expect) => {
  const key = keyOf("overlap")
  const requests = [await key.join(), await key.join(), await key.join()]
  ;(await key.load(1)).answer("v")
  expect(await Promise.all([...requests.map(({ answer }) => answer)])).toEqual(["v", "v", "v"])
  expect([await key.get(), key.loads().length]).toEqual(["v", 1])
})

rule("a refresh outlives the request that began it", async (keyOf, expect) => {
  const key = keyOf("stale")
  await beginRefresh(key, expect)
  key.loads()[1].answer("new")
  await until(async () => (await key.get()) === "new")
  for (const load of key.loads().slice(2)) load.answer("new")
})

rule("a compute goes on for the others when its request hangs up", async (keyOf, expect) => {
  const key = keyOf("hangUp")
  const line = new AbortController()
  const [first, second] = [await key.join({}, line.signal), await key.join()]
  const load = await key.load(1)
  line.abort()
  expect([await first.answer, await key.get({ timeout: 100 })]).toEqual(["hung up", "failed"])
  load.answer("v")
  expect([await second.answer, key.loads().length]).toEqual(["v", 1])
})

rule("a compute outlives a request that times out, and ends with the last one", async (keyOf, expect) => {
  const key = keyOf("timeout")
  const answers = await Promise.all([key.get({ timeout: 300 }), key.get({ timeout: 600 })])
  expect(answers).toEqual(["failed", "failed"])
  await until(() => key.loads().every(({ isCut }) => isCut))
  const count = key.loads().length
  const later = key.get()
  ;(await key.load(count + 1)).answer("v")
  expect(await later).toBe("v")
})

test("workerd has found no request hung, and none using another's I/O or promises", ({ expect }) => {
  expect(worker.log()).not.toMatch(/hung|never generate|different request|Uncaught|level=/i)
})

rule("a compute whose request was killed is made again by those who wait", async (keyOf, expect) => {
  const key = keyOf("killed")
  const line = new AbortController()
  await key.join({ promises: "ignored" }, line.signal)
  await key.load(1)
  const requests = [await key.join(), await key.join()]
  line.abort()
  ;(await key.load(2)).answer("v")
  expect(await Promise.all(requests.map(({ answer }) => answer))).toEqual(["v", "v"])
  expect([await key.get(), key.loads().length]).toEqual(["v", 2])
})

rule("so is a refresh, though nobody waits for it", async (keyOf, expect) => {
  const key = keyOf("staleAndKilled")
  const first = key.get()
  ;(await key.load(1)).answer("old")
  const isStale = async () => JSON.parse(await key.get({ does: "stats" })).staleHits
  const [, before] = [await first, await isStale()]
  await until(async () => (await key.get({ promises: "ignored" })) === "old" && (await isStale()) > before)
  await until(async () => {
    for (const load of key.loads().slice(1)) if (!load.isCut) load.answer("new")
    return (await key.get()) === "new"
  })
  expect(key.loads().length).toBeGreaterThan(1)
})

describe("a backend's deadlines, circuit and retries go on from one request to the next", () => {
  test.for(["down", "silent"])("while it is %s", async (state, { expect }) => {
    const { origin } = worker
    const key = keyIn("impatient", state)
    const read = async (value) => {
      let isAnswered = false
      const answer = key.get().finally(() => (isAnswered = true))
      await until(() => {
        for (const load of key.loads()) if (!load.isCut) load.answer(value)
        return isAnswered
      })
      return answer
    }
    const isStored = () => [...origin.values].some(([name]) => name.startsWith("e") && name.includes(state))
    await until(async () => (await read("old")) === "old" && isStored())

    origin.backend = state
    // These requests end with their answers, and take the timers that they set with them.
    for (let count = 0; count < 4; count++)
      expect(await key.get({ does: "invalidate", promises: state === "down" ? "ignored" : "kept" })).toBe("failed")
    expect([await read("new"), isStored()]).toEqual(["new", true])

    origin.backend = "up"
    origin.server.emit("up")
    await until(async () => (await worker.get("/TTLStore/overlap-TTLStore")) && !isStored())
    expect(await read("new")).toBe("new")
  })
})

test("a request that is killed during a write holds up no other key, and its own only for a time", async ({
  expect
}) => {
  const { origin } = worker
  const invalidate = (key, headers, signal) => worker.get(`/hasty/${key}`, { does: "invalidate", ...headers }, signal)
  const line = new AbortController()
  origin.backend = "silent"
  const killed = invalidate("k", { promises: "ignored" }, line.signal)
  await until(() => origin.server.listenerCount("up") > 0)
  line.abort()
  await killed
  origin.backend = "up"
  origin.server.emit("up")
  for (const key of ["other", "k"]) await until(async () => (await invalidate(key)) === "invalidated")
  expect(worker.log()).not.toMatch(/hung|never generate/)
})

test("a waitUntil that has lost its `this` is a defect that shows the mend", async ({ expect }) => {
  expect(await worker.get("/TTLStore/k", { promises: "unbound" })).toContain("(promise) => ctx.waitUntil(promise)")
})
