/**
 * The commonest miss: one key of a memory store, with no entry, no flight and no compute around the call. None of the
 * rules of `resolve`, `joinOrStart` and `claim` applies to it, and passing through them took half of its time. What
 * becomes of its result is still `Computation`'s to decide, and later callers join its flight as any other.
 */
import * as Effect from "effect/Effect"
import type { Outcome } from "../../contract/handle.js"
import type { Job, Request } from "../../contract/job.js"
import { afterExit, chain, isDone } from "../../runtime/eager.js"
import type { AnyFiber } from "../../runtime/fiber.js"
import { type Launch, runSyncOf, withLaunch } from "../../runtime/fork.js"
import { type Answer, resolveAlone } from "../calls/resolve.js"
import { Computation } from "../compute/Computation.js"
import type { OpenNamespace } from "../Engine.js"
import { Flight, FlightGroup } from "./Flight.js"
import type { FlightTable } from "./FlightTable.js"
import { leaveFlights } from "./leave.js"

/** `undefined` if another fiber has got there first. */
const start = (
  { engine, namespace, entries }: OpenNamespace,
  table: FlightTable,
  request: Request,
  launch: Launch,
  runSync: object | undefined,
  now: number
): Flight | undefined => {
  if (engine.closed || table.get(namespace, request.id) !== undefined) return undefined
  const flight = new Flight(request, "miss", new FlightGroup(namespace, launch, runSync))
  const claim = entries.claim(flight, now)
  if (!isDone(claim) || claim.value._tag !== "Lease") return undefined
  flight.lease = claim.value
  table.add(flight.group)
  table.register(flight, request.tags)
  table.join(flight)
  namespace.misses.add(1)
  return flight
}

const answerOf = (flight: Flight): Answer => {
  const { exit } = flight.outcome as Outcome
  if (flight.waiters === 1) flight.forgetOutcome()
  return exit
}

export const plainMiss = (open: OpenNamespace, fiber: AnyFiber, request: Request, job: Job, now: number): Answer =>
  Effect.uninterruptibleMask((restore) =>
    withLaunch(fiber, job.origin, false, (launch) => {
      const { flights } = open.engine
      const started = flights.modify(fiber, (table) => start(open, table, request, launch, runSyncOf(fiber), now))
      return Effect.flatMap(started, (flight): Answer => {
        if (flight === undefined) return restore(Effect.suspend(() => resolveAlone(open, job, fiber, request)))
        const { group } = flight
        const task = { open, job, group, transaction: undefined, hasStarter: true }
        group.fiber.start((own) =>
          new Computation(task, own, group.flights, () => flights.completeSoon(own, flight)).run(now)
        )
        if (flight.isOver) return answerOf(flight)
        return afterExit(restore(group.fiber.await()), (exit) =>
          exit._tag === "Success"
            ? answerOf(flight)
            : chain(leaveFlights(open, fiber, group.flights, undefined), () => exit)
        )
      })
    })
  )
