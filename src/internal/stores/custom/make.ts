import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type { Backend } from "../../contract/customBackend.js"
import { badOption, timerMillis } from "../../contract/options.js"
import type { Store } from "../../contract/Store.js"
import { makeStore } from "../../engine/calls/StoreImpl.js"
import { withRetriedInvalidations } from "../../remote/outage/retriedInvalidations.js"
import { type Driver, type Keep, orderedStorage } from "../../remote/plain/orderedStorage.js"
import { plainBackend } from "../../remote/plain/plainBackend.js"
import { type Format, objectFormat, textFormat } from "../../remote/records/format.js"
import { randomToken, TOKEN_LENGTH } from "../../remote/records/token.js"

const NAME = "Store.fromBackend"

/** Such a backend cannot say how long it will keep a token, so the token's text does. */
const TOKEN = /^[0-9a-f]{24} (\S+)$/

const driverOf = (backend: Backend): Driver<unknown> => {
  const get = (key: string): Effect.Effect<unknown, unknown> =>
    Effect.map(backend.get(key) as Effect.Effect<Option.Option<unknown>, unknown>, (found) => {
      if (!Option.isOption(found)) throw badOption(NAME, "the result of get", "an Option", typeof found)
      return Option.getOrUndefined(found)
    })
  const set = (key: string, value: unknown, { now, until }: Keep): Effect.Effect<unknown, unknown> =>
    backend.set(key, value as string, Duration.millis(Math.max(1, Math.ceil(until - now))))
  return {
    get,
    set,
    delete: (key) => backend.delete(key),
    holdToken: (key, neededUntil, keep) =>
      Effect.flatMap(get(key), (stored) => {
        const match = typeof stored === "string" ? TOKEN.exec(stored) : null
        const token = match === null ? randomToken() : match[0].slice(0, TOKEN_LENGTH)
        const lasts = match !== null && Number(match[1]) >= neededUntil
        return lasts ? Effect.succeed(token) : Effect.as(set(key, `${token} ${keep.until}`, keep), token)
      })
  }
}

export const makeUserStore = <K, V>(backend: Backend): Effect.Effect<Store<K, V>, never, Scope.Scope> =>
  Effect.gen(function* () {
    const holds: unknown = backend?.holds
    if (holds !== "objects" && holds !== "text") throw badOption(NAME, "holds", '"objects" or "text"', holds)
    for (const method of ["get", "set", "delete"] as const) {
      if (typeof backend[method] !== "function") throw badOption(NAME, method, "a function", backend[method])
    }
    const storage = yield* orderedStorage(
      {
        name: NAME,
        timeoutMillis: timerMillis(NAME, "timeout", backend.timeout ?? "1 second"),
        // A backend's own message may quote a key, and ours are logged.
        explain: (cause) => ({
          message: `the backend failed${cause instanceof Error ? ` (${cause.name})` : ""}`,
          cause
        })
      },
      driverOf(backend)
    )
    const format: Format<unknown> = holds === "text" ? textFormat : objectFormat
    return yield* makeStore<K, V>(yield* withRetriedInvalidations(plainBackend({ name: NAME, storage, format })))
  })
