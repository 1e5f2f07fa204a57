import { it } from "@effect/vitest"
import { Effect } from "effect"
import { withLogs } from "../../support/observe.js"

/** A test on the real clock. Its body is given the lines that are logged. */
export const live = (name, body) =>
  it.live(name, () => withLogs((lines) => Effect.scoped(Effect.gen(() => body(lines)))))

/** A server, proxy or process that is stopped when the test ends. */
export const started = (start) =>
  Effect.acquireRelease(
    Effect.promise(() => start()),
    (it) => Effect.promise(async () => it.stop())
  )

export const wait = (action) => Effect.promise(async () => action())
