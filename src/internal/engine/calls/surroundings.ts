/** What a call needs to know of the code around it: the compute that it is part of, and the transaction. */
import * as Effect from "effect/Effect"
import type { Part } from "../../contract/handle.js"
import { tagIds } from "../../contract/lifetime.js"
import type { StoreError } from "../../contract/StoreError.js"
import type { Id } from "../../data/entry.js"
import { eagerly } from "../../runtime/eager.js"
import { type AnyFiber, withFiber } from "../../runtime/fiber.js"
import type { Invocation } from "../../runtime/Invocation.js"
import { type Local, localOf, withLocal } from "../../runtime/local.js"
import type { Moment } from "../../runtime/time.js"
import type { OpenNamespace } from "../Engine.js"
import type { FlightGroup } from "../flights/Flight.js"

/** Work whose result may be stored, and which therefore has to know what went into it. */
export interface Dependent {
  /** Whether it wants to hear of reads. */
  readonly inherits: boolean
  /** Whether its result could reach a shared store. */
  readonly mayBeShared: boolean
  /** Set when it has used something that nothing stored may be built on. */
  isOutdated?: boolean
  addTags(fiber: AnyFiber, tags: ReadonlyArray<string>): Effect.Effect<void>
  /** These keys are about to be read. */
  beforeRead(fiber: AnyFiber, source: OpenNamespace, ids: ReadonlyArray<Id>): Effect.Effect<void>
  /** A read that began at `askedAt` used these. `undefined` is a value that nothing stored may be built on. */
  afterRead(
    fiber: AnyFiber,
    source: OpenNamespace,
    parts: ReadonlyArray<Part | undefined>,
    askedAt: Moment
  ): Effect.Effect<void>
}

export interface Transaction {
  /** At zero it is over, whatever fibers outlive it. An older copy of this package counts its inner ones here. */
  depth: number
  readonly outer?: Transaction | undefined
  /** Only where tables are watched: tells the tags of those. */
  readonly isWatchedTag?: ((tag: string) => boolean) | undefined
  /** It began inside a SQL transaction that nothing wraps. */
  readonly isInsideUnwrapped?: boolean
  /** Its invalidations, to be made again: by namespace, and by what they name. */
  readonly invalidations: Map<OpenNamespace, Map<string, Effect.Effect<void, StoreError>>>
}

export interface Surroundings extends Local {
  readonly group: FlightGroup | undefined
  readonly dependent: Dependent | undefined
  readonly transaction: Transaction | undefined
  /** Inside `Store.bypass`. */
  readonly isBypassed?: boolean | undefined
  /** Inside `Store.withWaitUntil`. */
  readonly invocation?: Invocation | undefined
  /** Whether even a hit has to take the long way, past the dependent and the transaction. */
  readonly watchesReads: boolean
}

export const surroundingsOf = (fiber: AnyFiber): Surroundings | undefined => localOf(fiber) as Surroundings | undefined

const WATCHING = Symbol.for("effect-cache-store/watching")

/** Shared by every copy of this package, as the surroundings are. */
const sharedWatching = (): { hasBegun: boolean } => {
  const shared = globalThis as { [WATCHING]?: { hasBegun: boolean } }
  shared[WATCHING] ??= { hasBegun: false }
  return shared[WATCHING]
}

const watching = /* @__PURE__ */ sharedWatching()

/** To be called before a fiber is given these surroundings. */
export const announce = (surroundings: Surroundings): void => {
  watching.hasBegun ||= surroundings.watchesReads
}

/** Until a program first inherits, bypasses or opens a transaction, its hits do not pay for looking. */
export const isWatched = (fiber: AnyFiber): boolean => watching.hasBegun && surroundingsOf(fiber)?.watchesReads === true

/** The innermost one that is still open. */
export const transactionIn = (surroundings: Surroundings | undefined): Transaction | undefined => {
  let transaction = surroundings?.transaction
  while (transaction?.depth === 0) transaction = transaction.outer
  return transaction
}

/** The dependent that wants to hear of reads, if any. */
export const inheritorIn = (surroundings: Surroundings | undefined): Dependent | undefined =>
  surroundings?.dependent?.inherits ? surroundings.dependent : undefined

/** Runs `effect` with other surroundings than the fiber has. */
export const within = <A, E, R>(
  fiber: AnyFiber,
  change: Partial<Pick<Surroundings, "dependent" | "transaction" | "isBypassed" | "invocation">>,
  effect: Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> => {
  const outer = surroundingsOf(fiber)
  const { dependent = outer?.dependent, transaction = outer?.transaction, isBypassed = outer?.isBypassed } = change
  const watchesReads = transaction !== undefined || dependent?.inherits === true || isBypassed === true
  const invocation = change.invocation ?? outer?.invocation
  const surroundings = {
    group: outer?.group,
    dependent,
    transaction,
    isBypassed,
    invocation,
    watchesReads,
    hasEnded: false
  }
  announce(surroundings)
  const end = Effect.sync(() => {
    surroundings.hasEnded = true
  })
  return Effect.ensuring(withLocal(effect, surroundings), end)
}

export const bypass = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  withFiber((fiber) => within(fiber, { isBypassed: true }, effect))

export const addTags = (given: Iterable<string>): Effect.Effect<void> =>
  eagerly(() => {
    const tags = tagIds("Store.addTags", given)
    return withFiber((fiber) => surroundingsOf(fiber)?.dependent?.addTags(fiber, tags) ?? Effect.void)
  })

export const detectDependencies = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  inherits: boolean,
  onDependency: () => void
): Effect.Effect<A, E, R> => {
  const notice = (): Effect.Effect<void> => Effect.sync(onDependency)
  const dependent: Dependent = { inherits, mayBeShared: false, addTags: notice, beforeRead: notice, afterRead: notice }
  return withFiber((fiber) => within(fiber, { dependent }, effect))
}
