/**
 * One value that a fiber passes on to its forks, for the engine. On Effect 3 it is a FiberRef, which neither joining a
 * fiber nor providing a captured Context can replace.
 */
import * as Effect from "effect/Effect"
import * as FiberRef from "effect/FiberRef"
import { globalValue } from "effect/GlobalValue"
import type { AnyFiber } from "./fiber.js"

export interface Local {
  /** What it stands for is over, though fibers and Contexts that hold it may live on. */
  readonly hasEnded: boolean
}

/** Every copy of this package has the same one. */
export const currentLocal: FiberRef.FiberRef<Local | undefined> = /* @__PURE__ */ globalValue(
  "effect-cache-store/Local",
  () => FiberRef.unsafeMake<Local | undefined>(undefined, { join: (own) => own })
)

export const localOf = (fiber: AnyFiber): Local | undefined => fiber.getFiberRef(currentLocal)

export const withLocal = <A, E, R>(effect: Effect.Effect<A, E, R>, local: Local): Effect.Effect<A, E, R> =>
  Effect.locally(effect, currentLocal, local)

/** On Effect 3 each compute has batches of its own, which run with its local value. */
export const localOfRequest = (_entry: unknown): Local | undefined => undefined

export const runsSharedBatch = (_fiber: AnyFiber, _compute: AnyFiber): boolean => false
