/**
 * One value that a fiber passes on to its forks, for the engine. On Effect 4 only a service can be that, and providing
 * a Context that was captured in an earlier compute replaces it. So one that must see every read also goes under a key
 * of its own, where it is looked for when the usual key holds one that has ended.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { AnyFiber } from "./fiber.js"

export interface Local {
  /** What it stands for is over, though fibers and Contexts that hold it may live on. */
  readonly hasEnded: boolean
  readonly watchesReads: boolean
}

/** Every copy of this package finds it by this name. */
const NAME = "effect-cache-store/Surroundings"
const SPARE = `${NAME}/`

const CurrentLocal = /* @__PURE__ */ Context.Reference<Local | undefined>(NAME, { defaultValue: () => undefined })

let lastSpare = 0

const newestSpare = ({ mapUnsafe }: Context.Context<never>): Local | undefined => {
  let newest: Local | undefined
  for (const [key, service] of mapUnsafe) if (key.startsWith(SPARE) && !service.hasEnded) newest = service
  return newest
}

export const localOf = (fiber: AnyFiber): Local | undefined => {
  const local = fiber.getRef(CurrentLocal)
  return local?.hasEnded ? (newestSpare(fiber.context) ?? local) : local
}

export const addLocal = <R>(context: Context.Context<R>, local: Local): Context.Context<R> => {
  const added = Context.add(context, CurrentLocal, local)
  return local.watchesReads ? Context.add(added, Context.Service<never, Local>(SPARE + ++lastSpare), local) : added
}

export const withLocal = <A, E, R>(effect: Effect.Effect<A, E, R>, local: Local): Effect.Effect<A, E, R> =>
  Effect.updateContext(effect, (context: Context.Context<R>) => addLocal(context, local))

export const withoutLocal = (context: Context.Context<never>): Context.Context<never> =>
  Context.makeUnsafe(new Map([...context.mapUnsafe].filter(([key]) => !key.startsWith(NAME))))
