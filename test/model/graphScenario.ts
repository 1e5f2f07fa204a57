/** What a generated graph is made of: its entries, and the commands that are played on them. */
import fc from "fast-check"
import { yieldNow } from "../../src/internal/runtime/testing.js"
import { nextTurn, realSleep } from "../../src/internal/runtime/time.js"
import { range } from "../support/observe.js"

/** Four levels of two entries. A part is always on a lower level, and one of them on the level just below. */
const SIZE = 8
const TAGS = ["w", "x", "y", "z"]

/** To narrow a failure down, or to play on a release: `WITHOUT=expire,resolver,recompute,catches`. */
const WITHOUT = process.env.WITHOUT?.split(",") ?? []
const isWanted = (name) => !WITHOUT.includes(name)
const oneOf = (...choices) => fc.constantFrom(...choices.filter(isWanted))

export const levelOf = (id) => Math.floor(id / 2)

const index = fc.nat(SIZE - 1)
const pick = fc.nat(20)
const tags = fc.subarray(TAGS, { maxLength: 1 })

const settings = fc.record({
  way: oneOf("getOrCompute", "getOrComputeMany", "perKey", "batched"),
  space: oneOf("a", "b", "c"),
  inherit: oneOf(true, true, true, true, false),
  ttl: oneOf(600_000, 1_200_000, Infinity, Infinity),
  fallback: oneOf({}, {}, { staleIfError: "1 hour" }, { staleIfError: "1 hour", softTimeout: "1 minute" }),
  // With these a call may leave its entry as it was, so only a store that may miss anyway is given them.
  lazily: fc.record(
    { staleWhileRevalidate: oneOf("1 hour"), failureTtl: oneOf("5 minutes"), audit: oneOf(1) },
    { requiredKeys: [] }
  ),
  tags,
  /** Where it reads its parts and adds its tags. */
  worksIn: oneOf("compute", "compute", "resolver")
})

const nodeAt = (id) => {
  const below = 2 * levelOf(id)
  const part = (min) =>
    fc.record({
      id: fc.integer({ min, max: below - 1 }),
      ask: oneOf("call", "call", "call", "child", "get"),
      onFailure: oneOf("fails", "catches", "catches")
    })
  return fc.record({
    id: fc.constant(id),
    added: tags,
    parts: id < 2 ? fc.constant([]) : fc.oneof(fc.tuple(part(below - 2)), fc.tuple(part(below - 2), part(0)))
  })
}

/** The entries of a pair have the same settings. They are asked for together, and so may share a batch. */
const levelAt = (level) =>
  fc
    .tuple(fc.tuple(nodeAt(2 * level), nodeAt(2 * level + 1)), fc.tuple(settings, settings), oneOf(false, false, true))
    .map(([nodes, own, isPair]) =>
      nodes.map((node, at) => ({
        ...node,
        ...own[isPair ? 0 : at],
        askedWith: isPair ? nodes.map(({ id }) => id) : [node.id]
      }))
    )

const change = fc.oneof(
  fc.tuple(oneOf("set", "refresh", "delete", "delete", "purge", "expire", "touch"), index),
  fc.tuple(oneOf("tag"), oneOf(...TAGS))
)

const COMMANDS = {
  call: [8, fc.oneof(index, fc.integer({ min: SIZE - 2, max: SIZE - 1 })), pick],
  resume: [6, pick],
  resumeAll: [8],
  change: [6, change, pick],
  /** A refresh that overlaps other commands. It may add a tag that the old entry lacks, and see that invalidated. */
  recompute: [2, index, pick, tags, fc.option(pick, { freq: 2 })],
  touch: [1, index, pick],
  fail: [2, pick],
  failAll: [1],
  /** One process sees a page's part fail. Any process then changes that part, and the first asks for the page. */
  recover: [1, fc.integer({ min: 2, max: SIZE - 1 }), pick, oneOf("delete", "purge", "expire"), pick],
  interrupt: [1, pick],
  advance: [1, oneOf(60_000, 600_000)],
  begin: [1, change, index],
  commit: [1],
  cut: [1, pick],
  heal: [1]
}

const command = fc.oneof(
  ...Object.entries(COMMANDS)
    .filter(([name]) => isWanted(name))
    .map(([name, [weight, ...args]]) => ({ weight, arbitrary: fc.tuple(fc.constant(name), ...args) }))
)

const GAPS = { step: [yieldNow], turn: [nextTurn], turns: [nextTurn, nextTurn], "round trip": [realSleep(1)] }
export const gapOf = ({ gap }) => GAPS[gap]

export const scenario = fc.record({
  /** Fibers that are paused often, and commands that follow closely, meet in the middle of the store's own work. */
  stepsBeforePause: oneOf(13, 29, 71, 2048),
  gap: oneOf(...Object.keys(GAPS)),
  nodes: fc.tuple(...range(SIZE / 2).map(levelAt)).map((levels) => levels.flat()),
  rounds: fc.array(fc.record({ commands: fc.array(command, { minLength: 12, maxLength: 30 }), lastChange: change }), {
    minLength: 2,
    maxLength: 3
  })
})
