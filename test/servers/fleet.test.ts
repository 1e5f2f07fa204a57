import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { afterAll, beforeAll, describe, expect, inject, it, onTestFinished } from "vitest"
import { range } from "../support/observe.js"
import { startMember } from "./support/fleet.js"
import { waitFor } from "./support/processes.js"
import { fleetStores, uniquePrefix } from "./support/stores.js"
import { inTurns } from "./support/turns.js"

const ttl = "10 minutes"
const LEASE_MILLIS = 1000

const hasMissed = (member, misses) =>
  waitFor("the callers have missed", async () => (await member.call("stats")).misses >= misses)

/** Has the member ask for `key`, and returns once it is computing. */
const startComputing = async (member, key, options = ttl) => {
  const answer = member.call("ask", key, options)
  await waitFor("it computes", () => member.computing.includes(key))
  return { answer }
}

describe.each(inTurns(Object.entries(fleetStores(inject("servers")))))("four processes on %s", (_, address) => {
  const description = { ...address, prefix: uniquePrefix(), leaseTtl: LEASE_MILLIS, timeout: "10 seconds" }
  let members
  beforeAll(async () => {
    members = await Promise.all(range(4).map(() => startMember(description)))
  })
  afterAll(() => Promise.all(members.map((member) => member.stop())))

  it("400 callers share one compute, even one that outlasts leaseTtl", async () => {
    const answers = Promise.all(members.map((member) => member.call("ask", "cold", ttl, 100)))
    await Promise.all(members.map((member) => hasMissed(member, 100)))
    const holder = await waitFor("one computes", () => members.find((member) => member.computing.length > 0))
    await sleep(3.5 * LEASE_MILLIS)
    expect(members.flatMap((member) => member.computing)).toEqual(["cold"])
    await holder.call("release", "cold", new Date(7))
    expect((await answers).flat()).toEqual(Array(400).fill(new Date(7)))
  })

  const ways = {
    delete: (member, key) => member.call("delete", key),
    set: (member, key) => member.call("set", key, "new", ttl),
    purge: (member) => member.call("purge"),
    "tag invalidation": (member, key) => member.call("invalidateTags", [key])
  }

  it.each(Object.keys(ways))("a %s beats a compute in another process, for later callers in any", async (key) => {
    const [computer, invalidator, bystander] = members
    const options = { ttl, tags: [key] }
    const { answer } = await startComputing(computer, key, options)
    await ways[key](invalidator, key)
    const before = await computer.call("stats")
    const joiner = computer.call("answer", key, "new", options)
    await waitFor("the later caller has looked", async () => {
      const { hits, misses } = await computer.call("stats")
      return hits + misses > before.hits + before.misses
    })
    expect(await bystander.call("answer", key, "new", options)).toBe("new")
    await computer.call("release", key, "old")
    expect([await answer, await joiner, await invalidator.call("get", key)]).toEqual([["old"], "new", "new"])
  })

  it.each(["delete", "purge", "tag invalidation"])("after a %s, the slow compute stores nothing", async (way) => {
    const key = `alone ${way}`
    const { answer } = await startComputing(members[0], key, { ttl, tags: [key] })
    await ways[way](members[1], key)
    await Promise.all([members[0].call("release", key, "old"), answer])
    expect([await members[0].call("get", key), await members[1].call("get", key)]).toEqual([null, null])
  })

  it("a holder that is killed is replaced when its lease lapses, not when the wait runs out", async () => {
    const doomed = await startMember(description)
    await startComputing(doomed, "orphan")
    const waiter = members[0].call("answer", "orphan", "taken over", ttl)
    await doomed.kill()
    expect(await waiter).toBe("taken over")
    // One that gave up waiting would have computed without storing.
    expect(await members[1].call("get", "orphan")).toBe("taken over")
  })

  it("each exits by itself when its Scope closes", async () => {
    expect(await Promise.all(members.map((member) => member.stop()))).toEqual([0, 0, 0, 0])
  })
})

it("four processes share a new directory, and read only whole values", async () => {
  const directory = mkdtempSync(join(tmpdir(), "cache-"))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  const members = await Promise.all(range(4).map(() => startMember({ directory })))
  onTestFinished(() => Promise.all(members.map((member) => member.stop())))
  const values = range(4).map((index) => String(index).repeat(200_000))
  await Promise.all(
    members.map(async (member, index) => {
      await member.call("set", index, "mine", ttl)
      for (const _ of range(25)) {
        await member.call("set", "shared", values[index], ttl)
        expect(values.includes(await member.call("get", "shared"))).toBe(true)
      }
    })
  )
  expect(await Promise.all(range(4).map((key) => members[0].call("get", key)))).toEqual(Array(4).fill("mine"))
})
