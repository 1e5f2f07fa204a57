/**
 * Four processes, on both majors of Effect and on the released versions, use one store, while members are killed and
 * servers are frozen, cut off or replaced.
 */
import { once } from "node:events"
import { appendFileSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { FIRST_VERSION, forkOn, TODAYS_VERSIONS, VERSIONS } from "../../test/servers/support/versions.js"
import { seeded } from "../random.js"
import { KEYS } from "./catalog.js"
import { check } from "./check.js"
import { startCuttable, startFailingOver } from "./faults.js"
import { FAILOVER_FLEETS, FLEETS, TIMEOUT_MILLIS } from "./fleets.js"

/** One for each of today's versions, and two that take all versions in turn. */
const SEATS = TODAYS_VERSIONS.length + 2
/** For a soak that ends at its first symptom, which most often comes in the first round. */
const MAX_ROUNDS = 12
const ANSWER_MILLIS = 60_000

/** For each mechanism that can be taken out of a fleet on Redis, the violations that have to follow. */
export const SYMPTOMS = {
  fencing: ({ kind, invalidation }) => kind === "item" && invalidation.isAcknowledged,
  "key tokens": ({ kind, invalidation }) => kind === "inherited" && invalidation.isAcknowledged,
  "the tag log": ({ kind, invalidation }) => kind === "added" && invalidation.isAcknowledged,
  replay: ({ kind, member, invalidation }) =>
    kind === "item" && !invalidation.isAcknowledged && invalidation.member !== member,
  marks: ({ kind, invalidation }) =>
    kind === "item" && invalidation.isAcknowledged && invalidation.failover !== undefined
}

export const fleetWithout = (mechanism) =>
  mechanism === "marks" ? FAILOVER_FLEETS["failovers with one address"] : FLEETS.Redis

const readHistory = (directory) =>
  readdirSync(directory)
    .filter((name) => name.endsWith(".history"))
    // What follows the last newline is empty, or was cut short by a kill.
    .flatMap((name) => readFileSync(join(directory, name), "utf8").split("\n").slice(0, -1))
    .map((line) => JSON.parse(line))

/** A round has one fault of each kind. With a mechanism to do `without`, the soak ends as soon as that shows. */
export const soakFleet = async (fleet, { rounds = MAX_ROUNDS, seed, without }) => {
  const { tiered, delayMillis = 0, versions = VERSIONS } = fleet
  const random = seeded(seed)
  const pick = (items) => items[Math.floor(random() * items.length)]
  const directory = mkdtempSync(join(tmpdir(), "cache-soak-"))
  for (const key of KEYS) writeFileSync(join(directory, String(key)), "")

  const members = []
  const answerOf = async ({ child, exited }) => {
    const [answer] = await Promise.race([
      once(child, "message", { signal: AbortSignal.timeout(ANSWER_MILLIS) }),
      exited
    ])
    if (typeof answer !== "string") throw new Error(`a member exited with ${answer}`)
  }
  const tellAll = (command) => {
    for (const { child } of members) child.send(command)
    return Promise.all(members.map(answerOf))
  }
  const record = (event) => appendFileSync(join(directory, "servers.history"), `${JSON.stringify(event)}\n`)
  const start = fleet.startReplicated === undefined ? startCuttable : startFailingOver
  const servers = await start(fleet, { random, pick, tellAll, record })
  const description = { ...servers.description, tiered, timeout: TIMEOUT_MILLIS, leaseTtl: 500, maxLeaseWait: 3000 }

  let started = 0
  const startMember = async (seat) => {
    const version = TODAYS_VERSIONS[seat] ?? versions[(seed + started) % versions.length]
    const own = {
      name: `member ${started} on ${version}`,
      seed: seed + started++,
      isRelease: !TODAYS_VERSIONS.includes(version),
      isFirstRelease: version === FIRST_VERSION
    }
    const settings = {
      description,
      directory,
      seat,
      seats: SEATS,
      without: own.isRelease ? undefined : without,
      ...own
    }
    const child = await forkOn(version, "soak/fleet/worker.ts", settings)
    members[seat] = { child, exited: once(child, "exit") }
    await answerOf(members[seat])
  }

  const replaceMember = async () => {
    const seat = pick([...members.keys(), SEATS - 1])
    members[seat].child.kill("SIGKILL")
    await members[seat].exited
    await startMember(seat)
  }
  const verdict = () => {
    const { violations, ...counts } = check(readHistory(directory), delayMillis)
    const symptoms = violations.filter((violation) => violation.type === "read" && SYMPTOMS[without]?.(violation))
    return { ...counts, violations, symptoms }
  }

  try {
    await Promise.all(Array.from({ length: SEATS }, (_, seat) => startMember(seat)))
    await tellAll("recover")
    for (const fault of Array(rounds)
      .fill([...servers.faults, replaceMember])
      .flat()) {
      await fault()
      await sleep(700)
      if (without !== undefined && verdict().symptoms.length > 0) break
    }
    for (const { child } of members) child.disconnect()
    const codes = await Promise.all(members.map(({ exited }) => exited))
    if (codes.some(([code]) => code !== 0)) throw new Error(`members exited with ${codes}`)
    return verdict()
  } finally {
    for (const member of members) member?.child.kill("SIGKILL")
    await servers.stop()
    rmSync(directory, { recursive: true })
  }
}
