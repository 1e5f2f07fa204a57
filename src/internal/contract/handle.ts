/** What cached functions, HTTP and tiers may use of a store, beyond its public methods. */
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type { Entry, Id } from "../data/entry.js"
import type { AnyFiber } from "../runtime/fiber.js"
import type { Moment } from "../runtime/time.js"
import type { Backend, Lookup, NamespaceBackend } from "./backend.js"
import type { FlightKind, Job, Request } from "./job.js"
import type { Namespace } from "./Namespace.js"
import type { Reporter } from "./Reporter.js"
import { type Store, TypeId } from "./Store.js"
import type { StoreError } from "./StoreError.js"

export type { FlightKind }

/** An entry, as a compute that inherits is told of it. */
export interface Part extends Entry {
  /** Only this process knows it, and no other can invalidate it. So nothing that is built on it is stored. */
  readonly isLocalOnly?: boolean
}

/** How a flight ended. */
export interface Outcome {
  readonly exit: Exit.Exit<unknown, unknown>
  /** The result answers calls that began up to this moment. Later ones may have followed an invalidation. */
  readonly asOf: Moment
  readonly stored?: boolean
  /** The value with its times and tags, unless it may have been invalidated. */
  readonly entry?: Part | undefined
  /** Why the value was not stored, if the store is to blame. */
  readonly error?: StoreError | undefined
  /** The flight stopped waiting for another process's lease. */
  readonly gaveUp?: boolean
  /** The input changed during the compute, so the result answers no request but this one. */
  readonly onlyFor?: Request | undefined
}

/** One namespace of a store. */
export interface NamespaceHandle {
  readonly namespace: Namespace
  readonly backend: Backend
  readonly entries: NamespaceBackend
  readonly reporter: Reporter
  readonly isClosed: boolean
  /** The value if it is fresh and in this process, counted as a hit. Otherwise `ABSENT`. */
  hit(id: Id, fiber: AnyFiber): unknown
  /** The rest of `getOrCompute`, when `hit` had nothing. To be called by `fiber`, in the step that runs its result. */
  resolve(fiber: AnyFiber, id: Id, key: unknown, makeRequest: () => Request, job: Job): Effect.Effect<unknown, unknown>
  /** As `Store.refresh`. */
  refresh(request: Request, job: Job): Effect.Effect<unknown, unknown>
  /**
   * Joins the key's flight or starts one, calls `onJoin` in that step, and waits for the outcome. A background request
   * does not wait, and has none.
   */
  joinOrStart(job: Job, request: Request, onJoin: () => void): Effect.Effect<Outcome | undefined>
  /** Whether the fiber is inside `Store.bypass`. */
  isBypassed(fiber: AnyFiber): boolean
  /** The key's entry as this fiber may see it, inside its transaction or inheriting compute. Call it in that step. */
  readForCaller(fiber: AnyFiber, lookup: Lookup): Effect.Effect<Entry | undefined, StoreError>
  /** Tells the fiber's inheriting compute what a read that began at `askedAt` used. It cannot build on `undefined`. */
  notePart(fiber: AnyFiber, part: Part | undefined, askedAt: Moment): Effect.Effect<void>
  /** For tags that the shared backend has had invalidated already: drops what only this process holds of them. */
  forgetLocally(tags: ReadonlyArray<string>): Effect.Effect<unknown>
  /** The calls in `effect` behave as if the fiber were in no transaction. */
  outsideTransactions<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R>
  /** `Store.addTags`. */
  addTags(tags: Iterable<string>): Effect.Effect<void>
  /**
   * For work that runs outside any flight and yet may be stored: calls `onDependency` if it adds a tag or, with
   * `inherit`, asks for an entry. Only a flight can store such a result safely.
   */
  detectDependencies<A, E, R>(
    effect: Effect.Effect<A, E, R>,
    inherit: boolean,
    onDependency: () => void
  ): Effect.Effect<A, E, R>
}

export const isStore = (value: unknown): value is Store =>
  typeof value === "object" && value !== null && TypeId in value

export const handleOf = (store: Store): NamespaceHandle => store[TypeId] as unknown as NamespaceHandle
