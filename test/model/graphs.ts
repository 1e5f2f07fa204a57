/** Generated graphs of entries that are built from one another, and changes that come at any point of their computes. */
import { randomUUID } from "node:crypto"
import { assert } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber } from "effect"
import { Store } from "effect-cache-store"
import fc from "fast-check"
import { forkUntil, makeGate } from "../../src/internal/conformance/kit.js"
import { catchAll, forkChild, makeDeferred } from "../../src/internal/runtime/effect.js"
import { adjustClock, defectOf, withLoggers } from "../../src/internal/runtime/testing.js"
import { testClockLayer, withStepsBeforePause } from "../support/major.js"
import { connect } from "./graphProcess.js"
import { gapOf, scenario } from "./graphScenario.js"
import { History } from "./History.js"

const choose = (items, pick) => items[pick % items.length]

const restsOnFailure = ({ hasFailed, parts }) => hasFailed || parts.some(restsOnFailure)

/** `members` stand for processes that share their entries. One that `forgets` may miss where another must hit, or fail. */
const play = (members, scenario, forgets) =>
  Effect.gen(function* () {
    const { nodes, rounds } = scenario
    const history = new History()
    const [violations, callers, paused, transactions] = [[], [], [], []]
    /** While it is set, computes do not pause, and get this instead. */
    let atOnce
    const pause = Effect.suspend(() => {
      if (atOnce !== undefined) return atOnce
      paused.push(makeDeferred())
      return Deferred.await(paused.at(-1))
    })
    const world = { nodes, history, unique: randomUUID(), violations, pause, forgets }
    const processes = yield* Effect.forEach(members, (member) => connect(world, member))
    const [first] = processes
    const exposed = members.filter(({ cut }) => cut !== undefined)

    const tolerated = (call) => (forgets ? catchAll(call, () => Effect.void) : call)
    const overlap = (call) => Effect.map(forkChild(call), (fiber) => callers.push(fiber))
    const wake = (gates, exit = Exit.void) => Effect.forEach(gates, (gate) => Deferred.done(gate, exit))
    const callToEnd = (id, pick, exit) =>
      Effect.gen(function* () {
        atOnce = exit
        yield* Effect.andThen(wake(paused.splice(0), exit), choose(processes, pick).call(nodes[id]))
        atOnce = undefined
      })
    const commands = {
      call: (id, pick) => overlap(choose(processes, pick).call(nodes[id])),
      resume: (pick) => wake(paused.splice(pick % paused.length, 1)),
      resumeAll: () => wake(paused.splice(0)),
      fail: (pick) => wake(paused.splice(pick % paused.length, 1), Exit.fail("no")),
      failAll: () => wake(paused.splice(0), Exit.fail("no")),
      recover(page, pick, kind, changer) {
        const [{ id }] = nodes[page].parts
        const change = commands.change([kind, id], changer)
        return Effect.all([change, callToEnd(id, pick, Exit.fail("no")), change, callToEnd(page, pick, Exit.void)])
      },
      interrupt: (pick) => (callers.length > 0 ? Fiber.interrupt(choose(callers, pick)) : Effect.void),
      change: (change, pick) => tolerated(choose(processes, pick).change(change)),
      touch: (id, pick) => overlap(commands.change(["touch", id], pick)),
      recompute(id, pick, tags, spoiler) {
        const spoil = (tag) => commands.change(["tag", tag], spoiler)
        return overlap(
          choose(processes, pick).recompute(nodes[id], tags, Effect.forEach(spoiler === null ? [] : tags, spoil))
        )
      },
      advance(millis) {
        history.now += millis
        return adjustClock(millis)
      },
      begin: (change, id) =>
        Effect.gen(function* () {
          const gate = yield* makeGate
          const read = tolerated(first.readUncommitted(nodes[id]))
          const work = Effect.all([read, tolerated(first.change(change, true)), read, gate.compute])
          const fiber = yield* forkUntil(gate, Store.aroundTransaction(work))
          transactions.push(tolerated(first.noted(change, Effect.andThen(gate.end(Effect.void), Fiber.join(fiber)))))
        }),
      commit: () => transactions.shift() ?? Effect.void,
      cut: (pick) => Effect.sync(() => choose(exposed, pick)?.cut()),
      heal: () => Effect.forEach(exposed, ({ heal }) => Effect.sync(heal))
    }

    const peekAll = Effect.forEach(nodes, (node) => tolerated(first.peek(node)))
    for (const round of rounds) {
      atOnce = undefined
      for (const [name, ...args] of round.commands) yield* Effect.all([commands[name](...args), ...gapOf(scenario)])
      atOnce = Exit.void
      yield* Effect.all([commands.heal(), commands.resumeAll(), ...transactions.splice(0)])
      for (const fiber of callers.splice(0)) {
        const exit = yield* Fiber.await(fiber)
        if (Exit.isFailure(exit) && defectOf(exit.cause)) violations.push(String(defectOf(exit.cause)))
      }
      for (const value of yield* peekAll) {
        if (value && history.freshUntil(value) <= history.now)
          violations.push(`entry ${value.node.id} is fresh after one of its parts`)
      }

      // Now that it is quiet, a change must take the entries that rest on it, and no others. The first pass may
      // still join a compute that a softTimeout left running.
      for (const process of [...processes, first]) yield* Effect.forEach(nodes, process.call)
      const before = yield* peekAll
      yield* commands.change(round.lastChange, 1)
      const after = yield* peekAll
      for (const [id, value] of forgets ? [] : before.entries()) {
        if (value === undefined) violations.push(`entry ${id} was not stored`)
        else if (after[id] !== value && history.outdating(value).length === 0 && !restsOnFailure(value))
          violations.push(`entry ${id} went for no reason`)
      }
      assert.isEmpty(violations, [...new Set(violations)].join("; "))
    }
  })

/** Plays `runs` scenarios on the members that `open` gives, as `connect` describes them. `SEED` and `RUNS` play others. */
export const checkGraphs = (open, { runs, forgets = false }) =>
  fc.assert(
    fc.asyncProperty(scenario, (scenario) =>
      Effect.flatMap(open, (members) =>
        withStepsBeforePause(play(members, scenario, forgets), scenario.stepsBeforePause)
      ).pipe(Effect.scoped, Effect.provide(testClockLayer), (run) => Effect.runPromise(withLoggers(run)))
    ),
    { seed: Number(process.env.SEED ?? 20261224), numRuns: Number(process.env.RUNS ?? runs), endOnFailure: true }
  )
