import { spawnSync } from "node:child_process"
import { chmodSync, chownSync, mkdirSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { scratchDirectory } from "../command/support.js"
import { after, runScript } from "./run.js"

const IS_ROOT = process.getuid() === 0
const NOBODY = 65534
const DISK_BYTES = 1024 * 1024

/** A disk of its own, which only that process sees, and which ends with it. */
const onSmallDisk = (directory) => [
  "unshare",
  ...(IS_ROOT ? [] : ["--map-root-user"]),
  "--mount",
  ...after(`mount -t tmpfs -o size=${DISK_BYTES} tmpfs "$1"`, directory)
]

const succeeds = ([command, ...args]) => spawnSync(command, [...args, "true"]).status === 0

it("on a full disk the least recently used make room, and a warning names the errno", async ({ annotate }) => {
  const directory = scratchDirectory()
  const canMount = succeeds(onSmallDisk(directory))
  if (!canMount) await annotate("This machine forbids mounts, so /dev/full gives the errors")
  const input = { scenario: "fillsTheDisk", directory, roomBytes: canMount ? undefined : DISK_BYTES }
  const seen = await runScript("limitedFiles", input, canMount ? onSmallDisk(directory) : [])
  const { afterSets } = seen
  expect(afterSets.length).toBeGreaterThanOrEqual(25)
  expect(afterSets).toEqual([0, ...Array.from(afterSets.slice(1), (_, at) => 101 - afterSets.length + at)])
  expect(seen).toEqual({
    afterSets,
    tooLarge: {
      message: expect.stringMatching(/^FileStore: ENOSPC.*disk is full/),
      cause: expect.stringMatching(/Error$/)
    },
    // An entry that can never fit does not cost the others their place.
    afterTooLarge: afterSets,
    storeErrors: 1,
    small: ["198", "199"],
    logs: expect.arrayContaining([expect.stringMatching(/the disk is full \(ENOSPC\).*maxBytes/)])
  })
})

/** The directory of a service, in which the script begins as whoever runs the tests. */
const servicesDirectory = () => {
  const directory = scratchDirectory()
  chmodSync(directory, 0o755)
  return { directory, user: IS_ROOT ? NOBODY : undefined }
}

it.for([
  ["read", 0o600],
  ["change", 0o644]
])("another user's files that it may not %s are replaced, evicted and purged", async ([, mode]) => {
  const input = servicesDirectory()
  mkdirSync(join(input.directory, "cache"))
  if (IS_ROOT) chownSync(join(input.directory, "cache"), NOBODY, NOBODY)
  const { bytes, ...seen } = await runScript("limitedFiles", { ...input, scenario: "followsAnotherUser", mode })
  expect(seen).toEqual({ again: "new", invalidated: [], storeErrors: 0, afterPurge: [], logs: [] })
  expect(bytes).toBeLessThanOrEqual(10_000)
})

it("in another user's directory it is a slow cache, whose errors name the mend", async () => {
  const input = servicesDirectory()
  onTestFinished(() => chmodSync(join(input.directory, "cache"), 0o700))
  const { value, get, logs } = await runScript("limitedFiles", { ...input, scenario: "isLockedOut" })
  expect(value).toBe("new")
  for (const message of [get.message, logs.at(-1)]) expect(message).toMatch(/EACCES.*has to belong to the user/)
})

const underUlimit = (scenario, limit) =>
  runScript("limitedFiles", { scenario, directory: scratchDirectory() }, after(`ulimit -n ${limit}`))

it("600 misses at once are all stored under a low ulimit -n", async () => {
  expect(await underUlimit("missesAtOnce", 64)).toEqual({ hits: 600, storeErrors: 0, logs: [] })
})

it("a call waits for a file descriptor, and names the limit if none comes free", async () => {
  expect(await underUlimit("runsOutOfDescriptors", 256)).toMatchObject({
    whileNoneIsFree: { message: expect.stringMatching(/EMFILE.*ulimit -n/) },
    later: "later"
  })
})
