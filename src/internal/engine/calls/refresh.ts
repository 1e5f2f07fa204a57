import * as Effect from "effect/Effect"
import type { Outcome } from "../../contract/handle.js"
import type { Job, Request } from "../../contract/job.js"
import { during } from "../../contract/StoreError.js"
import { chain } from "../../runtime/eager.js"
import { type AnyFiber, nowOf, withFiber } from "../../runtime/fiber.js"
import type { OpenNamespace } from "../Engine.js"
import { awaitAll, joinOrStart } from "../flights/joinOrStart.js"
import { invalidate, keyChange, outdate } from "../invalidation/invalidate.js"
import { callBackend } from "./callBackend.js"
import { inheritorIn, surroundingsOf, transactionIn } from "./surroundings.js"

/** `joinOrStart` for one request, which gives its bare outcome. A background request has none. */
export const outcomeOf = (
  open: OpenNamespace,
  fiber: AnyFiber,
  job: Job,
  request: Request,
  onJoin: () => void
): Effect.Effect<Outcome | undefined> =>
  joinOrStart(open, { fiber, job, onJoin, wait: awaitAll, next: (flights) => Effect.succeed(flights[0]?.outcome) }, [
    request
  ])

export const refresh = (open: OpenNamespace, request: Request, job: Job): Effect.Effect<unknown, unknown> =>
  withFiber((fiber) => {
    const { entries } = open
    const surroundings = surroundingsOf(fiber)
    const change = keyChange(open, request.id)
    const outdated =
      transactionIn(surroundings) === undefined
        ? callBackend(open, "refresh", () => Effect.uninterruptible(Effect.suspend(() => outdate(open, fiber, change))))
        : invalidate(open, "refresh", change, (now) => entries.write(request, undefined, now))
    // A refresh invalidates what is built on its key, and that includes a compute that asks for the refresh.
    const noted = Effect.suspend(() => inheritorIn(surroundings)?.afterRead(fiber, open, [undefined], 0) ?? Effect.void)
    return Effect.flatMap(Effect.andThen(outdated, noted), () => {
      // Other backends learn the old entry's tags when the key is claimed.
      const stale = entries.localEntries?.table.read(entries.localEntries, request.id, nowOf(fiber), false)
      return chain(
        outcomeOf(open, fiber, job, { ...request, stale, kind: "forced" }, () => {}),
        (outcome): Effect.Effect<unknown, unknown> => {
          const { exit, error } = outcome as Outcome
          return exit._tag === "Success" && error !== undefined ? Effect.fail(during("refresh", error)) : exit
        }
      )
    })
  })
