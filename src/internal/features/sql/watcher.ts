/** The fibers that keep a store in step with watched tables: one polls, one minds the lag, and one prunes. */
import * as Cause from "effect/Cause"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { handleOf } from "../../contract/handle.js"
import { METRIC_PREFIX } from "../../contract/Namespace.js"
import { Reporter } from "../../contract/Reporter.js"
import type { Store } from "../../contract/Store.js"
import { during, type StoreError } from "../../contract/StoreError.js"
import {
  callback,
  catchAll,
  catchDefect,
  completeDeferred,
  isInterruptedOnly,
  makeDeferred
} from "../../runtime/effect.js"
import { withFiber } from "../../runtime/fiber.js"
import { meterOf } from "../../runtime/metrics.js"
import type { SqlClient } from "../../runtime/sql.js"
import { realSleep, realTimers } from "../../runtime/time.js"
import { broadTags, type Declaration } from "./declaration.js"
import { openFeed, watchError } from "./Feed.js"
import { Follower, type Round } from "./Follower.js"
import { wrongDatabase } from "./install.js"

const PRUNE_INTERVAL_MILLIS = 60_000

export interface WatchSettings {
  readonly declaration: Declaration
  readonly pollMillis: number
  readonly maxLagMillis: number
}

export interface Watch {
  readonly sync: Effect.Effect<void, StoreError>
  /** Ends when this process no longer serves what a commit before it outdated, even if the changes cannot be read. */
  readonly afterCommit: Effect.Effect<void>
}

type Result = Exit.Exit<void, StoreError>

const closed = (): Result => Exit.fail(watchError("Unavailable", "the Scope of its Layer has closed"))

const repeatInScope = (step: Effect.Effect<unknown>): Effect.Effect<unknown, never, Scope.Scope> =>
  Effect.forever(step).pipe(Effect.withTracerEnabled(false), Effect.interruptible, Effect.forkScoped)

/** Runs one round at a time: every `pollMillis`, or at once when asked. All who ask during a round share the next. */
const poll = (
  round: Effect.Effect<void, StoreError>,
  pollMillis: number
): Effect.Effect<Watch["sync"], never, Scope.Scope> =>
  Effect.gen(function* () {
    let next: Deferred.Deferred<Result> | undefined
    let wake: (() => void) | undefined

    const pause = callback<void>((resume) => {
      if (next !== undefined) return resume(Effect.void)
      const cancel = (): void => {
        realTimers.clearTimeout(timer)
        wake = undefined
      }
      wake = () => {
        cancel()
        resume(Effect.void)
      }
      const timer = realTimers.setTimeout(wake, pollMillis)
      return Effect.sync(cancel)
    })
    const answer = Effect.suspend(() => {
      const callers = next ?? makeDeferred<Result>()
      next = undefined
      // Only the closing Scope interrupts a round.
      const tell = (result: Result): void =>
        completeDeferred(callers, Exit.isFailure(result) && isInterruptedOnly(result.cause) ? closed() : result)
      return Effect.exit(Effect.onExit(round, (result) => Effect.sync(() => tell(result))))
    })
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        // `next` stays, and answers every later caller.
        next ??= makeDeferred()
        completeDeferred(next, closed())
      })
    )
    yield* repeatInScope(Effect.andThen(pause, answer))

    return Effect.suspend(() => {
      next ??= makeDeferred()
      const result = Deferred.await(next)
      wake?.()
      return Effect.flatten(result)
    })
  })

/** Keeps the gauge. Past `maxLag` it runs `invalidateAll` once in each such span, so that no entry is further behind. */
const mindLag = (
  { declaration, pollMillis, maxLagMillis }: WatchSettings,
  readAt: () => number,
  invalidateAll: Effect.Effect<void>
): Effect.Effect<unknown, never, Scope.Scope> =>
  withFiber((fiber) => {
    const addToGauge = meterOf(fiber).gauge(
      { name: `${METRIC_PREFIX}sql_lag_millis`, description: "Milliseconds since the watched tables were last read" },
      [...declaration.keys()].join(",")
    )
    let shownMillis = 0
    let invalidatedAt = -Infinity
    const show = (millis: number): void => {
      addToGauge(millis - shownMillis)
      shownMillis = millis
    }
    const check = Effect.suspend(() => {
      const now = performance.now()
      show(Math.round(now - readAt()))
      if (now - Math.max(readAt(), invalidatedAt) <= maxLagMillis) return Effect.void
      invalidatedAt = now
      return invalidateAll
    })
    return Effect.andThen(
      Effect.addFinalizer(() => Effect.sync(() => show(0))),
      repeatInScope(Effect.andThen(realSleep(pollMillis), check))
    )
  })

/** Succeeds once it has applied what was waiting. A store that is down does not fail it, and catches up later. */
export const watch = (
  client: SqlClient,
  store: Store,
  settings: WatchSettings
): Effect.Effect<Watch, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const refusal = wrongDatabase(client)
    if (refusal !== undefined) return yield* Effect.fail(watchError("Unavailable", refusal))
    const feed = yield* openFeed(client, settings.declaration)
    const follower = new Follower(feed, store)
    const { namespace, reporter: ofStore } = handleOf(store)
    const ofFeed = new Reporter("SqlCache")
    const invalidateAll = catchAll(store.invalidateTags(broadTags(settings.declaration)), (error) =>
      ofStore.warnOf(namespace, error)
    )

    /** When the last round began that could read the feed. */
    let readAt = -Infinity
    const read = Effect.suspend(() => {
      const beganAt = performance.now()
      return Effect.tap(follower.round, () => Effect.sync(() => (readAt = beganAt)))
    })

    let warned: ReadonlyArray<string> = []
    const report = ({ reading: { warnings }, storeError }: Round): Effect.Effect<void> => {
      const fresh = warnings.filter((warning) => !warned.includes(warning))
      warned = warnings
      const logged = Effect.forEach(fresh, (warning) => Effect.logWarning(`SqlCache: ${warning}`), { discard: true })
      return storeError === undefined ? logged : Effect.andThen(logged, ofStore.warnOf(namespace, storeError))
    }

    const first = yield* read
    const { notInstalled } = first.reading
    if (notInstalled !== undefined) return yield* Effect.fail(notInstalled)
    yield* report(first)

    const round = read.pipe(
      (read) =>
        catchDefect(read, (defect) =>
          Effect.andThen(ofFeed.failure(namespace, "a poll died", Cause.die(defect)), Effect.die(defect))
        ),
      Effect.tapError((error) => ofFeed.warnOf(namespace, error)),
      Effect.tap(report),
      Effect.flatMap(({ storeError }) => (storeError ? Effect.fail(during("sync", storeError)) : Effect.void))
    )
    const sync = yield* poll(round, settings.pollMillis)
    yield* mindLag(settings, () => readAt, invalidateAll)
    yield* repeatInScope(Effect.andThen(feed.prune, realSleep(PRUNE_INTERVAL_MILLIS)))

    const afterCommit = Effect.suspend(() => {
      const committedAt = performance.now()
      return Effect.flatMap(Effect.exit(sync), () => (readAt >= committedAt ? Effect.void : invalidateAll))
    })
    return { sync, afterCommit }
  })
