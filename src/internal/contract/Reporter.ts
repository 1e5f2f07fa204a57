import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { Namespace } from "./Namespace.js"
import type { StoreError } from "./StoreError.js"

const PERIOD_MILLIS = 10_000
/** An outage repeats one message, whereas the failures of users' code differ. */
const STORE_ERRORS_PER_PERIOD = 1
const FAILURES_PER_PERIOD = 10

const CLOSED =
  "the store is closed, so nothing is cached. Its Scope has ended, most likely because Effect.provide or Effect.scoped " +
  "wraps only the code that built it. Provide its Layer around the whole program."

const placeOf = ({ label }: Namespace): string => (label === "" ? "in the root namespace" : `in "${label}"`)

interface Allowance {
  periodEnd: number
  left: number
  dropped: number
}

/** Logs the trouble that no caller is told about, at a rate that a log can bear. */
export class Reporter {
  private readonly allowances = new Map<string, Allowance>()
  private readonly saidOnce = new Set<string>()

  constructor(private readonly storeName: string) {}

  /** Counts and logs an error that the store worked around. Its cause may hold a value, and is left out. */
  storeError(namespace: Namespace, error: StoreError): Effect.Effect<void> {
    return Effect.suspend(() => {
      namespace.storeErrors.add(1)
      return this.warnOf(namespace, error)
    })
  }

  /** Logs an error that has been counted. One that is about a value is limited for each namespace. */
  warnOf(namespace: Namespace, { reason, message }: StoreError): Effect.Effect<void> {
    return Effect.suspend(() =>
      reason === "Encode" || reason === "TooLarge"
        ? this.warn(reason + namespace.path, STORE_ERRORS_PER_PERIOD, namespace, [message])
        : this.warn(reason, STORE_ERRORS_PER_PERIOD, namespace, [message])
    )
  }

  /** Says why a value was returned and not stored. */
  unstored(namespace: Namespace, why: string): Effect.Effect<void> {
    const message = `${this.storeName}: a value ${placeOf(namespace)} ${why}`
    return Effect.suspend(() => this.warn(message, STORE_ERRORS_PER_PERIOD, namespace, [message]))
  }

  /** Says, once, that the store is used after it closed. */
  closed(namespace: Namespace): Effect.Effect<void> {
    return this.once(namespace, CLOSED)
  }

  /** Warns of a mistake in the program, once in the life of the store. */
  once(namespace: Namespace, message: string): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (this.saidOnce.has(message)) return Effect.void
      this.saidOnce.add(message)
      return this.warn(message, 1, namespace, [`${this.storeName}: ${message}`])
    })
  }

  /** Counts and logs an entry that is not what its function gives. */
  auditMismatch(namespace: Namespace, path: string): Effect.Effect<void> {
    const message =
      `${this.storeName}: an audit found a wrong entry of "${namespace.label}": computed again, it differs at ${path}. ` +
      "An invalidation is missing, or the key leaves out something that the result depends on."
    return Effect.suspend(() => {
      namespace.auditMismatches.add(1)
      return this.warn(`audit${namespace.path}`, STORE_ERRORS_PER_PERIOD, namespace, [message])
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
