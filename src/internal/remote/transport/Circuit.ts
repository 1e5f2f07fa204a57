/**
 * A circuit breaker, with deadlines, for the calls to one server. Clients speak in promises and deadlines are in real
 * time, so this does too; `Effect.timeout` on each read would also cost several times the read.
 */

import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { backendError, StoreError } from "../../contract/StoreError.js"
import { callback } from "../../runtime/effect.js"
import { SharedTimer } from "../../runtime/SharedTimer.js"
import { traced } from "../../runtime/tracing.js"
import { type Call, Deadlines } from "./Deadlines.js"
import { NO_TRAFFIC, type Socket, type Traffic, trafficOf } from "./traffic.js"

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
  /** The present connection. While the server sends bytes on it or takes them, it is not silent. */
  readonly socket?: () => Socket | undefined
  /** In place of `socket`, for a client that hides it: any count that grows while the server is at work. */
  readonly bytesRead?: () => number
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
  private probeTimer: SharedTimer | undefined
  private readonly deadlines: Deadlines
  private closed = false

  constructor(private readonly options: CircuitOptions) {
    const { name, timeoutMillis, socket, bytesRead, onTimeout } = options
    const expire = (call: Call): void => {
      this.fail(call, backendError("Timeout", `${name}: no answer within ${timeoutMillis} ms`), false)
      onTimeout?.()
    }
    const measure = (): Traffic => (bytesRead ? { ...NO_TRAFFIC, read: bytesRead() } : trafficOf(socket?.()))
    this.deadlines = new Deadlines(timeoutMillis, expire, measure)
  }

  /** Whether calls fail at once. */
  get isOpen(): boolean {
    return this.refusal !== undefined
  }

  /** Rejects only with `StoreError`. */
  call<A>(send: (deadline: Deadline) => Promise<A>): Promise<A> {
    return this.refusal === undefined ? this.withDeadline(send) : Promise.reject(this.refusal)
  }

  /** Fails the calls that are waiting, and all later ones. */
  close(why = "the store's Scope has closed"): void {
    this.closed = true
    this.refusal = backendError("Unavailable", `${this.options.name}: ${why}`)
    this.probeTimer?.cancel()
    while (this.deadlines.earliest !== undefined) this.fail(this.deadlines.earliest, this.refusal, false)
    this.deadlines.stop()
  }

  private withDeadline<A>(send: (deadline: Deadline) => Promise<A>): Promise<A> {
    return new Promise((resolve, reject) => {
      const call = this.deadlines.start(reject)
      const succeed = (value: A): void => {
        if (!this.deadlines.end(call, true)) return
        this.record(undefined)
        resolve(value)
      }
      try {
        send(call).then(succeed, (cause) => this.failWith(call, cause))
      } catch (cause) {
        this.failWith(call, cause)
      }
    })
  }

  private failWith(call: Call, cause: unknown): void {
    if (call.passed) return
    if (cause instanceof StoreError) {
      this.fail(call, cause, cause.reason === "TooLarge" || cause.reason === "Encode")
      return
    }
    const { message, refused = false, tooLarge = false, cause: shown } = this.options.explain(cause)
    const error = backendError(tooLarge ? "TooLarge" : "Unavailable", `${this.options.name}: ${message}`, shown)
    this.fail(call, error, refused || tooLarge)
  }

  /** A refusal is an answer, and shows that the server is healthy. */
  private fail(call: Call, error: StoreError, isRefusal: boolean): void {
    this.deadlines.end(call, isRefusal)
    this.record(isRefusal ? undefined : error)
    call.reject(error)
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
    this.probeTimer ??= SharedTimer.after(PROBE_INTERVAL_MILLIS, async () => {
      await this.withDeadline(this.options.probe).catch(() => {})
      this.probeTimer = undefined
      if (this.refusal !== undefined && !this.closed) this.probeSoon()
    })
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
