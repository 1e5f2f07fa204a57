/** A failover during a deploy. It has members on every version, so it runs once, in the turn of Effect 4. */
import { expect, it, onTestFinished } from "vitest"
import { startMember } from "./support/fleet.js"
import { waitFor } from "./support/processes.js"
import { REPLICATED } from "./support/replicated.js"
import { TODAYS_VERSIONS, VERSIONS } from "./support/versions.js"

const ttl = "10 minutes"
const RELEASES = VERSIONS.filter((version) => !TODAYS_VERSIONS.includes(version))
const INVALIDATED = ["deleted", "set", "tagged"]

it("what today's version invalidated stays gone for the releases, and a release's own invalidation is lost", async () => {
  const servers = await REPLICATED["a snapshot"]()
  onTestFinished(servers.stop)
  const plain = { ...servers.description, timeout: "20 seconds" }
  const members = await Promise.all([
    startMember(plain),
    ...RELEASES.map((version, at) =>
      startMember(at === 0 ? plain : { ...plain, tiered: { localTtl: ttl } }, {}, version)
    )
  ])
  onTestFinished(() => Promise.all(members.map((member) => member.stop())))
  const [writer, ...releases] = members
  const keys = [...INVALIDATED, "kept", "deleted by a release"]
  for (const key of keys) await releases[0].call("set", key, "old", { ttl, tags: [key] })
  await servers.save()
  await writer.call("delete", "deleted")
  await writer.call("set", "set", "new", ttl)
  await writer.call("invalidateTags", ["tagged"])
  await releases[0].call("delete", "deleted by a release")
  await servers.failOver()

  for (const member of members) {
    const found = await waitFor("the invalidations are made again", async () => {
      const values = await Promise.all(keys.map((key) => member.call("get", key))).catch(() => undefined)
      return values?.slice(0, INVALIDATED.length).every((value) => value === null) && values
    })
    expect(found.slice(INVALIDATED.length)).toEqual(["old", "old"])
  }
})
