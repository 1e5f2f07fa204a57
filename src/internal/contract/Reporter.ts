import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { Namespace } from "./Namespace.js"
import type { StoreError } from "./StoreError.js"

const PERIOD_MILLIS = 10_000
/** An outage repeats one message, whereas the failures of users' code differ. */
const STORE_ERRORS_PER_PERIOD = 1
const FAILURES_PER_PERIOD = 10

interface Allowance {
  periodEnd: number
  left: number
  dropped: number
}

/** Logs the trouble that no caller is told about, at a rate that a log can bear. */
export class Reporter {
  private readonly allowances = new Map<string, Allowance>()

  constructor(private readonly storeName: string) {}

  /** Counts and logs an error that the store worked around. Its cause may hold a value, and is left out. */
  storeError(namespace: Namespace, error: StoreError): Effect.Effect<void> {
    return Effect.suspend(() => {
      namespace.storeErrors.add(1)
      return this.warn(error.reason, STORE_ERRORS_PER_PERIOD, namespace, [error.message])
    })
  }

  failure(namespace: Namespace, what: string, cause: Cause.Cause<unknown>): Effect.Effect<void> {
    return Effect.suspend(() => this.warn(what, FAILURES_PER_PERIOD, namespace, [`${this.storeName}: ${what}`, cause]))
  }

  private warn(kind: string, limit: number, namespace: Namespace, message: Array<unknown>): Effect.Effect<void> {
    const allowance = this.allowances.get(kind) ?? { periodEnd: -Infinity, left: 0, dropped: 0 }
    this.allowances.set(kind, allowance)
    const now = performance.now()
    if (now >= allowance.periodEnd) {
      allowance.periodEnd = now + PERIOD_MILLIS
      allowance.left = limit
    }
    if (allowance.left === 0) {
      allowance.dropped++
      return Effect.void
    }
    const dropped = allowance.dropped > 0 ? { "cache.suppressed": allowance.dropped } : {}
    allowance.left--
    allowance.dropped = 0
    return Effect.annotateLogs(Effect.logWarning(...message), { ...namespace.spanAttributes, ...dropped })
  }
}
