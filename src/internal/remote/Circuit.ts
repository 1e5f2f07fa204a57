/**
 * Deadlines and a circuit breaker for the calls to one server. Clients speak in promises and deadlines are in real
 * time, so this does too; `Effect.timeout` on each read would also cost several times the read.
 */

import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { backendError, StoreError } from "../contract/StoreError.js"
import { callback } from "../runtime/effect.js"
import { onNextTurn } from "../runtime/time.js"
import { traced } from "../runtime/tracing.js"

const FAILURES_TO_OPEN = 3
const PROBE_INTERVAL_MILLIS = 200

/** Lets a call that had to wait its turn see that nobody wants it any more. */
export interface Deadline {
  readonly passed: boolean
}

export interface CircuitOptions {
  /** Starts every message: the store, and the server if there are several. */
  readonly name: string
  readonly timeoutMillis: number
  /** A harmless call. While the circuit is open, only this one is made, so no caller waits to find out. */
  readonly probe: (deadline: Deadline) => Promise<unknown>
  /** What went wrong, free of secrets. `refused` is for a healthy server that said no to this one call. */
  readonly explain: (cause: unknown) => Trouble
  readonly onTimeout?: () => void
}

export interface Trouble {
  readonly message: string
  readonly refused?: boolean
  readonly tooLarge?: boolean
  readonly cause?: unknown
}

export class Circuit {
  private failures = 0
  /** What calls fail with, while they are not let through. */
  private refusal: StoreError | undefined
  private probeTimer: ReturnType<typeof setTimeout> | undefined
  private readonly pending = new Set<(error: StoreError) => void>()
  private closed = false

  constructor(private readonly options: CircuitOptions) {}

  /** Rejects only with `StoreError`. */
  call<A>(send: (deadline: Deadline) => Promise<A>): Promise<A> {
    return this.refusal === undefined ? this.withDeadline(send) : Promise.reject(this.refusal)
  }

  close(): void {
    this.closed = true
    this.refusal = backendError("Unavailable", `${this.options.name}: the store's Scope has closed`)
    clearTimeout(this.probeTimer)
    for (const fail of this.pending) fail(this.refusal)
  }

  private withDeadline<A>(send: (deadline: Deadline) => Promise<A>): Promise<A> {
    const { name, timeoutMillis, explain, onTimeout } = this.options
    return new Promise((resolve, reject) => {
      const deadline = { passed: false }
      const end = (): boolean => {
        deadline.passed = true
        clearTimeout(timer)
        return this.pending.delete(fail)
      }
      const fail = (error: StoreError, refused = false): void => {
        if (!end()) return
        this.record(refused ? undefined : error)
        reject(error)
      }
      const expire = (): void => {
        if (deadline.passed) return
        fail(backendError("Timeout", `${name}: no answer within ${timeoutMillis} ms`))
        onTimeout?.()
      }
      // After a pause of this process, timers fire before sockets are read: give the answer its turn.
      const timer = setTimeout(onNextTurn, timeoutMillis, expire)
      this.pending.add(fail)
      const succeed = (value: A): void => {
        if (!end()) return
        this.record(undefined)
        resolve(value)
      }
      const start = async (): Promise<A> => send(deadline)
      start().then(succeed, (cause) => {
        if (cause instanceof StoreError) return fail(cause, cause.reason === "TooLarge" || cause.reason === "Encode")
        const trouble = explain(cause)
        const reason = trouble.tooLarge ? "TooLarge" : "Unavailable"
        fail(backendError(reason, `${name}: ${trouble.message}`, trouble.cause), trouble.refused || trouble.tooLarge)
      })
    })
  }

  private record(failure: StoreError | undefined): void {
    if (this.closed) return
    if (failure === undefined) {
      this.failures = 0
      this.refusal = undefined
    } else if (++this.failures >= FAILURES_TO_OPEN) {
      const message = `${failure.message}; calls fail at once until it answers again`
      this.refusal = backendError("Unavailable", message, failure.cause)
      this.probeSoon()
    }
  }

  private probeSoon(): void {
    this.probeTimer ??= setTimeout(async () => {
      await this.withDeadline(this.options.probe).catch(() => {})
      this.probeTimer = undefined
      if (this.refusal !== undefined && !this.closed) this.probeSoon()
    }, PROBE_INTERVAL_MILLIS)
  }
}

/** A call to a backend as an Effect, with its span. */
export const remoteCall = <A>(
  storeName: string,
  name: `cache.${string}`,
  send: (resume: (result: Effect.Effect<A, StoreError>) => void) => void
): Effect.Effect<A, StoreError> => traced(name, { "cache.store": storeName }, callback(send))

/** The same for promises, which reject only with `StoreError`. */
export const remoteCalls =
  (storeName: string) =>
  <A>(name: `cache.${string}`, start: () => Promise<A>): Effect.Effect<A, StoreError> =>
    remoteCall(storeName, name, (resume) => {
      start().then(
        (value) => resume(Exit.succeed(value)),
        (error) => resume(Exit.fail(error))
      )
    })
