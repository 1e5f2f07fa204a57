/** One process on each version, as during a deploy. It runs once, in the turn of Effect 4. */
import { randomBytes } from "node:crypto"
import { afterAll, beforeAll, describe, expect, inject, it } from "vitest"
import { startMember } from "./support/fleet.js"
import { KEYS } from "./support/keys.js"
import { waitFor } from "./support/processes.js"
import { fleetStores, uniquePrefix } from "./support/stores.js"
import { FIRST_VERSION, majorOf, TODAYS_VERSIONS, VERSIONS } from "./support/versions.js"

const ttl = "10 minutes"
const { Redis, Memcached } = fleetStores(inject("servers"))

const lackedBy = (version) =>
  version === FIRST_VERSION ? ["Float32Array", "ArrayBuffer", "DataView"] : majorOf(version) === 4 ? ["List"] : []

/** Today's two versions meet each other. Each release meets one of them, on the other major. Both ways round. */
const PAIRS = VERSIONS.slice(1).flatMap((version) => {
  const todays = TODAYS_VERSIONS.find((other) => majorOf(other) !== majorOf(version))
  return [
    [version, todays],
    [todays, version]
  ]
})

const RELEASES = VERSIONS.filter((version) => !TODAYS_VERSIONS.includes(version))

/** One for each kind of text in format 2. Random bytes do not pack. */
const LARGE = {
  packed: "<p>é</p>\r\n".repeat(2000),
  text: randomBytes(9000).toString("base64"),
  tree: [{ at: new Date(1), bytes: new Uint8Array(randomBytes(9000)) }]
}

const keysOf = (...versions) =>
  Object.keys(KEYS)
    .filter((name) => !versions.some((version) => lackedBy(version).includes(name)))
    .map((name) => `<${name}>`)

/**
 * Once two versions read each other's entries, they give every key the same id. From there on only the id's form
 * matters, so these stand for all keys.
 */
const KEYS_OF_EACH_FORM = [
  ...["<string>", "<empty string>", "<awkward string>", "<long string>", "<object>"],
  ...["<integer>", "<fraction>", "<negative zero>", "<Infinity>"]
]

const each = async (keys, call) =>
  Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await call(key)])))
const tagged = (key) => ({ ttl, tags: [`tag of ${key}`] })

/** Each way to invalidate some keys, and what they hold afterwards. */
const WAYS = {
  delete: [(member, keys) => each(keys, (key) => member.call("delete", key)), null],
  set: [(member, keys) => each(keys, (key) => member.call("set", key, "new", ttl)), "new"],
  refresh: [(member, keys) => each(keys, (key) => member.call("refresh", key, "new", ttl)), "new"],
  invalidateTags: [(member, keys) => each(keys, (key) => member.call("invalidateTags", tagged(key).tags)), null],
  purge: [(member) => member.call("purge"), null]
}

/** The members by version, for the tests of one `describe`. */
const useFleet = (store) => {
  const description = { ...store, prefix: uniquePrefix(), timeout: "20 seconds", leaseTtl: "1 minute" }
  const members = {}
  beforeAll(
    async () => void Object.assign(members, await each(VERSIONS, (version) => startMember(description, {}, version)))
  )
  afterAll(() => Promise.all(Object.values(members).map((member) => member.stop())))
  return members
}

const expectToHold = async (member, keys, valueFor, way) =>
  expect(await each(keys, (key) => member.call("get", key)), way).toEqual(await each(keys, valueFor))

/** Empties the store, and returns once the member is computing every key. */
const startComputing = async (member, keys, command = "ask") => {
  await member.call("purgeAll")
  member.computing.length = 0
  const answers = each(keys, (key) => member.call(command, key, tagged(key)))
  await waitFor("it computes", () => member.computing.length === keys.length)
  return (valueFor) => Promise.all([answers, each(keys, (key) => member.call("release", key, valueFor(key)))])
}

describe.each(Object.entries({ Redis, Memcached }))("on %s", (_, store) => {
  // Only large values are packed, and a release passes over the option.
  const members = useFleet({ ...store, compress: true })

  it("each member runs the version that it stands for", async () => {
    expect(await Promise.all(VERSIONS.map((version) => members[version].call("version")))).toEqual(
      VERSIONS.map((version) => ({ major: majorOf(version), isFirstRelease: version === FIRST_VERSION }))
    )
  })

  describe.each(PAIRS)("%s and %s", (first, second) => {
    const keys = KEYS_OF_EACH_FORM

    it("the second reads the first's entries, with every kind of key", async () => {
      const keys = keysOf(first, second)
      const valueFor = (key) => ({ key, by: first, for: second, at: new Date(7), bytes: new Uint8Array([7]) })
      await each(keys, (key) => members[first].call("set", key, valueFor(key), tagged(key)))
      await expectToHold(members[second], keys, valueFor)
    })

    it("the second waits for the first's computes", async () => {
      const waiter = members[second]
      const finish = await startComputing(members[first], keys)
      const { misses } = await waiter.call("stats")
      const answers = each(keys, (key) => waiter.call("answer", key, "computed twice", tagged(key)))
      await waitFor("it has missed", async () => (await waiter.call("stats")).misses === misses + keys.length)
      // A round trip of its own, so that it has met the leases.
      await waiter.call("get", "anything")
      await finish((key) => key)
      expect(await answers).toEqual(await each(keys, (key) => key))
    })

    it("the second invalidates the first's entries", async () => {
      for (const [way, [invalidate, after]] of Object.entries(WAYS)) {
        await each(keys, (key) => members[first].call("set", key, "old", tagged(key)))
        await invalidate(members[second], keys)
        await expectToHold(members[first], keys, () => after, way)
      }
    })

    it("the second's invalidations beat the first's computes", async () => {
      for (const [way, [invalidate, after]] of Object.entries(WAYS)) {
        const finish = await startComputing(members[first], keys)
        await invalidate(members[second], keys)
        await finish(() => "old")
        await expectToHold(members[first], keys, () => after, way)
      }
    })
  })

  describe.each(PAIRS.filter(([builder]) => builder !== FIRST_VERSION))(
    "an entry that inherits on %s",
    (builder, other) => {
      const keys = KEYS_OF_EACH_FORM
      const inheritorsIn = (version) => each(keys, (key) => members[version].call("getInheritor", key))
      const ways = other === FIRST_VERSION ? ["invalidateTags", "purge"] : Object.keys(WAYS)

      it(`is ${other === FIRST_VERSION ? "a miss" : "read"} on ${other}, and goes with its ${ways.join(", ")}`, async () => {
        const [old, none] = [await each(keys, () => "old"), await each(keys, () => null)]
        for (const way of ways) {
          await each(keys, (key) => members[builder].call("set", key, "old", tagged(key)))
          await each(keys, (key) => members[builder].call("inherit", key, tagged(key)))
          expect([await inheritorsIn(builder), await inheritorsIn(other)], way).toEqual([
            old,
            other === FIRST_VERSION ? none : old
          ])
          await WAYS[way][0](members[other], keys)
          expect(await inheritorsIn(builder), way).toEqual(none)
        }
      })

      it(`is not stored when ${other} invalidates its part during the part's compute`, async () => {
        for (const way of Object.keys(WAYS)) {
          const finish = await startComputing(members[builder], keys, "inherit")
          await WAYS[way][0](members[other], keys)
          await finish(() => "old")
          expect(Object.values(await inheritorsIn(builder)), way).not.toContain("old")
        }
      })
    }
  )

  describe.each(RELEASES)("%s, beside entries in format 2,", (release) => {
    const keys = Object.keys(LARGE)
    const storeLarge = (member) => each(keys, (key) => member.call("set", key, LARGE[key], tagged(key)))
    const today = TODAYS_VERSIONS.find((other) => majorOf(other) !== majorOf(release))

    it("misses them, and what it computes in their place is read by all", async () => {
      await storeLarge(members[today])
      for (const version of TODAYS_VERSIONS) await expectToHold(members[version], keys, (key) => LARGE[key])
      await expectToHold(members[release], keys, () => null)
      await each(keys, (key) => members[release].call("answer", key, LARGE[key], tagged(key)))
      for (const version of VERSIONS) await expectToHold(members[version], keys, (key) => LARGE[key])
      expect((await members[release].call("stats")).storeErrors).toBe(0)
    })

    it("invalidates them", async () => {
      for (const [way, [invalidate, after]] of Object.entries(WAYS)) {
        await storeLarge(members[today])
        await invalidate(members[release], keys)
        await expectToHold(members[today], keys, () => after, way)
      }
    })

    it("keeps them whole beside its lease, and loses that lease to a set", async () => {
      const old = members[release]
      await storeLarge(members[today])
      old.computing.length = 0
      const answers = each(keys, (key) => old.call("ask", key, tagged(key)))
      await waitFor("it computes", () => old.computing.length === keys.length)
      await expectToHold(members[today], keys, (key) => LARGE[key])
      await storeLarge(members[today])
      await Promise.all([answers, each(keys, (key) => old.call("release", key, "old"))])
      await expectToHold(members[today], keys, (key) => LARGE[key])
    })
  })
})

describe("with tiers over Redis", () => {
  const members = useFleet({ ...Redis, tiered: { localTtl: "1 hour" } })

  it.each(PAIRS)("a tier on %s drops what %s invalidates, and no more", async (first, second) => {
    const [tier, keys] = [members[first], KEYS_OF_EACH_FORM]
    const holdsAll = async (keys, holds) => Object.values(await each(keys, holds)).every(Boolean)
    for (const [way, [invalidate, after]] of Object.entries(WAYS)) {
      const copied = [...keys, "bystander"]
      await each(copied, (key) => tier.call("set", key, { old: true }, tagged(key)))
      await waitFor("it has copies", () => holdsAll(copied, (key) => tier.call("hasSameCopy", key)))
      await invalidate(members[second], keys)
      await waitFor(`it has heard of the ${way}`, () =>
        holdsAll(keys, async (key) => (await tier.call("get", key)) === after)
      )
      // A tier that cannot read a message drops everything.
      expect(await tier.call("hasSameCopy", "bystander"), way).toBe(way !== "purge")
    }
  })
})
