/** `outageTtl`: while the remote store cannot be read, the local tier keeps what is computed. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Namespace } from "../../contract/Namespace.js"
import type { Address, Entry } from "../../data/entry.js"
import type { Partition } from "../../data/Table.js"
import { makeAlarm } from "../../runtime/effect.js"
import { realSleep } from "../../runtime/time.js"
import type { LocalTier } from "./LocalTier.js"

const PROBE_INTERVAL_MILLIS = 100

export interface Outage {
  /**
   * A read has failed, and the outage lasts until `readAgain` succeeds. It reads the same key, since other nodes may
   * answer all along; and it has to be tried, since callers whom the tier serves ask the remote store nothing.
   */
  begin(readAgain: Effect.Effect<unknown, unknown>): void
  /** Outside an outage, as when a full server refuses a write, this does nothing. */
  keep(partition: Partition<Namespace>, address: Address, entry: Entry, now: number): void
}

export const watchOutages = (local: LocalTier, ttlMillis: number): Effect.Effect<Outage, never, Scope.Scope> =>
  Effect.gen(function* () {
    const alarm = makeAlarm()
    let probe: Effect.Effect<unknown, unknown> | undefined
    let hasKept = false

    const turn = Effect.gen(function* () {
      yield* alarm.reset
      if (probe === undefined) return yield* alarm.await
      yield* realSleep(PROBE_INTERVAL_MILLIS)
      if (!(yield* Effect.isSuccess(probe))) return
      if (hasKept) local.clear()
      probe = undefined
      hasKept = false
    })
    yield* Effect.forever(turn).pipe(Effect.withTracerEnabled(false), Effect.interruptible, Effect.forkScoped)

    return {
      begin(readAgain) {
        probe ??= readAgain
        alarm.ring()
      },
      keep(partition, address, entry, now) {
        if (probe === undefined) return
        if (!hasKept) local.prepareForOutage()
        hasKept = true
        local.put(partition, address, entry, now, ttlMillis)
      }
    }
  })
