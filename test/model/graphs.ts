/** Generated graphs of entries that are built from one another, and changes that come at any point of their computes. */

import { randomUUID } from "node:crypto"
import { assert } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Option } from "effect"
import { Cached, Store } from "effect-cache-store"
import fc from "fast-check"
import { forkUntil, makeGate } from "../../src/internal/conformance/kit.js"
import { catchAll, forkChild, makeDeferred } from "../../src/internal/runtime/effect.js"
import { adjustClock, defectOf, withLoggers, yieldNow } from "../../src/internal/runtime/testing.js"
import { nextTurn } from "../../src/internal/runtime/time.js"
import { testClockLayer, withStepsBeforePause } from "../support/major.js"
import { range } from "../support/observe.js"
import { History } from "./History.js"

/** Four levels of two entries. A part is always on a lower level, and one of them on the level just below. */
const SIZE = 8
const TAGS = ["w", "x", "y", "z"]

const index = fc.nat(SIZE - 1)
const pick = fc.nat(20)
const tags = fc.subarray(TAGS, { maxLength: 1 })
const ask = fc.constantFrom("call", "call", "call", "child", "get")
const nodeAt = (id) => {
  const below = id - (id % 2)
  const part = (min) => fc.record({ id: fc.integer({ min, max: below - 1 }), ask })
  return fc.record({
    id: fc.constant(id),
    way: fc.constantFrom("getOrCompute", "getOrComputeMany", "perKey", "batched"),
    space: fc.constantFrom("a", "b", "c"),
    inherit: fc.constantFrom(true, true, true, true, false),
    ttl: fc.constantFrom(600_000, 1_200_000, Infinity, Infinity),
    fallback: fc.constantFrom({}, {}, { staleIfError: "1 hour" }, { staleIfError: "1 hour", softTimeout: "1 minute" }),
    // With these a call may leave its entry as it was, so only a store that may miss anyway is given them.
    lazily: fc.constantFrom({}, { staleWhileRevalidate: "1 hour" }, { failureTtl: "5 minutes" }),
    tags,
    added: tags,
    parts: id < 2 ? fc.constant([]) : fc.oneof(fc.tuple(part(below - 2)), fc.tuple(part(below - 2), part(0)))
  })
}

const change = fc.oneof(
  fc.tuple(fc.constantFrom("set", "refresh", "delete", "delete", "purge"), index),
  fc.tuple(fc.constant("tag"), fc.constantFrom(...TAGS))
)
const command = (weight, name, ...args) => ({ weight, arbitrary: fc.tuple(fc.constant(name), ...args) })
const round = fc.record({
  commands: fc.array(
    fc.oneof(
      command(8, "call", fc.oneof(index, fc.integer({ min: SIZE - 2, max: SIZE - 1 })), pick),
      command(6, "resume", pick),
      command(8, "resumeAll"),
      command(6, "change", change, pick),
      command(1, "fail", pick),
      command(1, "interrupt", pick),
      command(1, "advance", fc.constantFrom(60_000, 600_000)),
      command(1, "begin", change, index),
      command(1, "commit")
    ),
    { minLength: 10, maxLength: 25 }
  ),
  lastChange: change
})

const scenario = fc.record({
  /** Fibers that are paused often, and commands that follow closely, meet in the middle of the store's own work. */
  stepsBeforePause: fc.constantFrom(13, 29, 71, 2048),
  gap: fc.constantFrom([yieldNow], [nextTurn], [nextTurn, nextTurn]),
  nodes: fc.tuple(...range(SIZE).map(nodeAt)),
  rounds: fc.array(round, { minLength: 2, maxLength: 3 })
})

/** `stores` stand for processes that share their entries. One that `forgets` may miss where another must hit, or fail. */
const play = (stores, { nodes, rounds, gap }, forgets) =>
  Effect.gen(function* () {
    const history = new History()
    const unique = randomUUID()
    const [violations, callers, paused, transactions] = [[], [], [], []]
    let isPausing = true
    const pause = Effect.suspend(() => {
      if (!isPausing) return Effect.void
      paused.push(makeDeferred())
      return Deferred.await(paused.at(-1))
    })
    const tolerated = (call) => (forgets ? catchAll(call, () => Effect.void) : call)
    const named = (tags) => tags.map((tag) => `${unique}:${tag}`)
    const keySubjects = (node) => [`key ${node.id}`, `space ${node.space}`]
    const begin = (node) => history.begin(node, [...keySubjects(node), ...node.tags])
    const optionsOf = ({ ttl, tags, inherit, fallback, lazily }) => ({
      ttl,
      tags: named(tags),
      inherit,
      ...fallback,
      ...(forgets && lazily)
    })

    /** Checks whatever value a read gives against the changes that had returned when it began. */
    const checked = (read) =>
      Effect.suspend(() => {
        const began = history.tick()
        return Effect.map(read, (id) => {
          if (id === undefined) return undefined
          const value = history.seen(history.values[id])
          const change = history.outdatedBy(value, began)
          if (change) violations.push(`entry ${value.node.id} was served after a change to ${change.subject}`)
          if (value.isUncommitted) violations.push(`entry ${value.node.id} was served from a transaction`)
          return value
        })
      })

    const connect = (store) =>
      Effect.gen(function* () {
        const root = store.namespace(unique)
        const spaceOf = (node) => root.namespace(node.space)
        const look = (method, node) => checked(Effect.map(spaceOf(node)[method](node.id), Option.getOrUndefined))
        const asks = {
          call: (node) => checked(calls[node.id](node.id)),
          child: (node) => Effect.flatMap(forkChild(asks.call(node)), Fiber.join),
          get: (node) => look("get", node)
        }
        const compute = (node) =>
          Effect.gen(function* () {
            const value = begin(node)
            for (const { id, ask } of node.parts) {
              const part = yield* asks[ask](nodes[id])
              if (node.inherit && part) history.inherit(value, part)
              if (node.inherit && !part) history.restOn(value, keySubjects(nodes[id]), history.tick())
              yield* pause
            }
            if (node.parts.length === 0) yield* pause
            if (node.added.length > 0) {
              yield* Effect.andThen(Store.addTags(named(node.added)), pause)
              history.restOn(value, node.added, value.began)
            }
            return value.id
          })
        const calls = yield* Effect.forEach(nodes, (node) => {
          const [one, options] = [compute(node), optionsOf(node)]
          const many = () => Effect.map(one, (id) => [id])
          const functionOptions = { ...options, name: node.space, store: root }
          return {
            getOrCompute: Effect.succeed((id) => spaceOf(node).getOrCompute(id, one, options)),
            getOrComputeMany: Effect.succeed((id) =>
              Effect.map(spaceOf(node).getOrComputeMany([id], many, options), ([id]) => id)
            ),
            perKey: Cached.perKey(() => one, functionOptions),
            batched: Cached.batched(many, functionOptions)
          }[node.way]
        })
        return { root, spaceOf, look, call: asks.call }
      })
    const processes = yield* Effect.forEach(stores, connect)
    const [first] = processes
    const choose = (items, pick) => items[pick % items.length]

    const subjectOf = ([kind, target]) =>
      kind === "tag" ? target : keySubjects(nodes[target])[kind === "purge" ? 1 : 0]
    const noted = (change, effect) =>
      Effect.suspend(() => {
        const began = history.tick()
        return tolerated(Effect.map(effect, () => history.changed(subjectOf(change), began)))
      })
    const apply = ({ root, spaceOf }, [kind, target], isUncommitted = false) =>
      Effect.suspend(() => {
        if (kind === "tag") return root.invalidateTags(named([target]))
        const node = nodes[target]
        const write = () => Object.assign(begin(node), { isUncommitted }).id
        if (kind === "set") return spaceOf(node).set(node.id, write(), { ttl: node.ttl, tags: named(node.tags) })
        if (kind === "refresh") return spaceOf(node).refresh(node.id, Effect.sync(write), optionsOf(node))
        return kind === "delete" ? spaceOf(node).delete(node.id) : spaceOf(node).purge
      })
    const wake = (gates, exit = Exit.void) => Effect.forEach(gates, (gate) => Deferred.done(gate, exit))

    const commands = {
      call: (id, pick) =>
        Effect.map(forkChild(choose(processes, pick).call(nodes[id])), (fiber) => callers.push(fiber)),
      resume: (pick) => wake(paused.splice(pick % paused.length, 1)),
      resumeAll: () => wake(paused.splice(0)),
      fail: (pick) => wake(paused.splice(pick % paused.length, 1), Exit.fail("no")),
      interrupt: (pick) => (callers.length > 0 ? Fiber.interrupt(choose(callers, pick)) : Effect.void),
      change: (change, pick) => noted(change, apply(choose(processes, pick), change)),
      advance(millis) {
        history.now += millis
        return adjustClock(millis)
      },
      begin: (change, id) =>
        Effect.gen(function* () {
          const gate = yield* makeGate
          const write = Effect.sync(() => Object.assign(begin(nodes[id]), { isUncommitted: true }).id)
          const read = tolerated(first.spaceOf(nodes[id]).getOrCompute(id, write, optionsOf(nodes[id])))
          const work = Effect.all([read, noted(change, apply(first, change, true)), read, gate.compute])
          const fiber = yield* forkUntil(gate, Store.aroundTransaction(work))
          transactions.push(noted(change, Effect.andThen(gate.end(Effect.void), Fiber.join(fiber))))
        }),
      commit: () => transactions.shift() ?? Effect.void
    }

    const peekAll = Effect.forEach(nodes, (node) => tolerated(first.look("peek", node)))
    for (const round of rounds) {
      isPausing = true
      for (const [name, ...args] of round.commands) yield* Effect.all([commands[name](...args), ...gap])
      isPausing = false
      yield* Effect.all([commands.resumeAll(), ...transactions.splice(0)])
      for (const fiber of callers.splice(0)) {
        const exit = yield* Fiber.await(fiber)
        if (Exit.isFailure(exit) && defectOf(exit.cause)) violations.push(String(defectOf(exit.cause)))
      }
      for (const value of yield* peekAll) {
        if (value?.freshUntil <= history.now) violations.push(`entry ${value.node.id} is fresh after one of its parts`)
      }

      // Now that it is quiet, a change must take the entries that rest on it, and no others. The first pass may
      // still join a compute that a softTimeout left running.
      for (const process of [...processes, first]) yield* Effect.forEach(nodes, (node) => tolerated(process.call(node)))
      const before = yield* peekAll
      yield* commands.change(round.lastChange, 1)
      const after = yield* peekAll
      for (const [id, value] of forgets ? [] : before.entries()) {
        if (value === undefined) violations.push(`entry ${id} was not stored`)
        else if (!history.outdatedBy(value) && after[id] !== value) violations.push(`entry ${id} went for no reason`)
      }
      assert.deepStrictEqual(violations, [])
    }
  })

/** Plays `runs` scenarios on the stores that `open` gives. */
export const checkGraphs = (open, { runs, forgets = false }) =>
  fc.assert(
    fc.asyncProperty(scenario, (scenario) =>
      Effect.flatMap(open, (stores) =>
        withStepsBeforePause(play(stores, scenario, forgets), scenario.stepsBeforePause)
      ).pipe(Effect.scoped, Effect.provide(testClockLayer), (run) => Effect.runPromise(withLoggers(run)))
    ),
    { seed: Number(process.env.SEED ?? 20261224), numRuns: Number(process.env.RUNS ?? runs), endOnFailure: true }
  )
