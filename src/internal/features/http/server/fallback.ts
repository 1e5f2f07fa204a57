/** `stale-if-error`: a stale page stands in for an app that is out of order (RFC 5861). */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { freshnessAt } from "../../../contract/freshness.js"
import { handleOf } from "../../../contract/handle.js"
import type { Store } from "../../../contract/Store.js"
import type { Address } from "../../../data/entry.js"
import { isInterruptedOnly } from "../../../runtime/effect.js"
import type { HttpServerResponse } from "../../../runtime/http.js"
import { isOutage } from "../rules/freshness.js"
import { reread } from "../stored.js"
import { discard, responseOf } from "./outcome.js"
import type { Rendered } from "./render.js"
import { mayBeShown, type Page, storedOf } from "./stored.js"
import type { Visit } from "./Visit.js"

export const responseIn = <E>(exit: Exit.Exit<Rendered, E>): Effect.Effect<HttpServerResponse> =>
  responseOf(Exit.map(exit, ({ response }) => response))

/**
 * The page to serve in place of a render, with the status that it hides. The render's response is then let go. The page
 * is read again, since it may have been invalidated during the render.
 */
export const findFallback = <E>(
  store: Store,
  visit: Visit,
  address: Address,
  exit: Exit.Exit<Rendered, E>
): Effect.Effect<{ readonly page: Page; readonly status: number } | undefined> =>
  Effect.gen(function* () {
    if (exit._tag === "Failure" && isInterruptedOnly(exit.cause)) return
    const failed = yield* responseIn(exit)
    if (!isOutage(failed.status)) return
    const entry = yield* reread(store, address, yield* Clock.currentTimeMillis)
    const page = entry && storedOf(entry)
    if (!mayBeShown(page, visit) || freshnessAt(page, yield* Clock.currentTimeMillis, "staleIfError") === "gone") return
    const { reporter, namespace } = handleOf(store)
    namespace.staleHits.add(1)
    if (exit._tag === "Success") yield* discard(failed)
    else yield* reporter.failure(namespace, "a handler failed, and a stale response stood in", exit.cause)
    return { page, status: failed.status }
  })
