/** A user's backend, in the form that the rest of the store calls. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import type { Backend } from "../../contract/customBackend.js"
import { badOption, MAX_TIMER_MILLIS } from "../../contract/options.js"
import { backendError, type StoreError } from "../../contract/StoreError.js"
import type { Driver, Keep } from "../../remote/plain/orderedStorage.js"
import { randomToken } from "../../remote/records/token.js"
import type { Trouble } from "../../remote/transport/Circuit.js"
import { catchAll, catchDefect } from "../../runtime/effect.js"
import { realSleep } from "../../runtime/time.js"

export const NAME = "Store.fromBackend"

/** Listing a large table takes far longer than reading a row. */
const TIMEOUTS_TO_LIST = 60

export interface UserDriver extends Driver<unknown> {
  readonly keys: Effect.Effect<ReadonlyArray<string>, StoreError>
}

/** A backend's own message may quote a key, and ours are logged. */
export const explain = (cause: unknown): Trouble => ({
  message: `the backend failed${cause instanceof Error ? ` (${cause.name})` : ""}`,
  cause
})

/** Such a backend cannot say how long it will keep a token, so the token's text does. */
export const parseToken = (stored: unknown): { readonly token: string; readonly until: number } | undefined => {
  const match = typeof stored === "string" ? /^([0-9a-f]{24}) (\S+)$/.exec(stored) : null
  return match === null ? undefined : { token: match[1], until: Number(match[2]) }
}

const keysOf = (backend: Backend, timeoutMillis: number): UserDriver["keys"] => {
  const malformed = backendError("Unavailable", `${NAME}: keys must be a function that gives an Effect of strings`)
  const listed = Effect.suspend(() => {
    const listing = typeof backend.keys === "function" ? backend.keys() : undefined
    return Effect.map(Effect.isEffect(listing) ? listing : Effect.void, (keys) =>
      Predicate.isIterable(keys) && typeof keys !== "string" ? [...keys] : undefined
    )
  })
  const checked = catchAll(catchDefect(listed, Effect.fail), (cause) =>
    Effect.fail(backendError("Unavailable", `${NAME}: ${explain(cause).message} to list its keys`, cause))
  ).pipe(Effect.flatMap((keys) => (keys?.every(Predicate.isString) ? Effect.succeed(keys) : Effect.fail(malformed))))
  const waitMillis = Math.min(timeoutMillis * TIMEOUTS_TO_LIST, MAX_TIMER_MILLIS)
  const late = Effect.fail(backendError("Timeout", `${NAME}: keys gave no answer within ${waitMillis} ms`))
  return Effect.raceFirst(
    Effect.interruptible(checked),
    Effect.interruptible(Effect.andThen(realSleep(waitMillis), late))
  )
}

export const driverOf = (backend: Backend, timeoutMillis: number): UserDriver => {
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
    keys: keysOf(backend, timeoutMillis),
    holdToken: (key, neededUntil, keep) =>
      Effect.flatMap(get(key), (stored) => {
        const held = parseToken(stored)
        if (held !== undefined && held.until >= neededUntil) return Effect.succeed(held.token)
        const token = held?.token ?? randomToken()
        return Effect.as(set(key, `${token} ${keep.until}`, keep), token)
      })
  }
}
