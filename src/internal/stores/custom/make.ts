import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Backend } from "../../contract/customBackend.js"
import { badOption, positiveMillis, timerMillis } from "../../contract/options.js"
import type { Store } from "../../contract/Store.js"
import { makeStore } from "../../engine/calls/StoreImpl.js"
import { withRetriedInvalidations } from "../../remote/outage/retriedInvalidations.js"
import { orderedStorage } from "../../remote/plain/orderedStorage.js"
import { plainBackend } from "../../remote/plain/plainBackend.js"
import { type Format, objectFormat, textFormat } from "../../remote/records/format.js"
import { driverOf, explain, NAME } from "./driver.js"
import { withSweeper } from "./Sweeper.js"

const CALLS_AT_ONCE = 256

export const makeUserStore = <K, V>(backend: Backend): Effect.Effect<Store<K, V>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const holds: unknown = backend?.holds
    if (holds !== "objects" && holds !== "text") throw badOption(NAME, "holds", '"objects" or "text"', holds)
    for (const method of ["get", "set", "delete"] as const) {
      if (typeof backend[method] !== "function") throw badOption(NAME, method, "a function", backend[method])
    }
    const timeoutMillis = timerMillis(NAME, "timeout", backend.timeout ?? "1 second")
    const driver = driverOf(backend, timeoutMillis)
    const format: Format<unknown> = backend.holds === "text" ? textFormat(NAME, backend) : objectFormat
    const ordered = yield* orderedStorage({ name: NAME, timeoutMillis, callsAtOnce: CALLS_AT_ONCE, explain }, driver)
    const storage =
      backend.keys === undefined
        ? ordered
        : yield* withSweeper(
            ordered,
            driver,
            format,
            positiveMillis(NAME, "cleanupInterval", backend.cleanupInterval ?? "1 minute")
          )
    return yield* makeStore<K, V>(yield* withRetriedInvalidations(plainBackend({ name: NAME, storage, format })))
  })
