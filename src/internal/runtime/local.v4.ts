/**
 * One value that a fiber passes on to its forks, for the engine. On Effect 4 only a service can be that, and providing
 * a Context that was captured in an earlier compute replaces it. So each also goes under a spare
 * key, where it is looked for when the usual key holds one that has ended.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { AnyFiber } from "./fiber.js"

export interface Local {
  /** What it stands for is over, though fibers and Contexts that hold it may live on. */
  readonly hasEnded: boolean
}

/** Every copy of this package finds it by this name. */
const NAME = "effect-cache-store/Surroundings"
const SPARE = `${NAME}/`

const CurrentLocal = /* @__PURE__ */ Context.Reference<Local | undefined>(NAME, { defaultValue: () => undefined })

/** Spare keys are used in turn. Making a key for each compute would cost more than the rest of its context. */
const SPARE_COUNT = 4093
const spares: Array<Context.Key<never, Local>> = []
let turn = 0

const nextSpare = (): Context.Key<never, Local> => {
  turn = (turn + 1) % SPARE_COUNT
  spares[turn] ??= Context.Service<never, Local>(SPARE + turn)
  return spares[turn]
}

const newestSpare = ({ mapUnsafe }: Context.Context<never>): Local | undefined => {
  let newest: Local | undefined
  for (const [key, service] of mapUnsafe) if (key.startsWith(SPARE) && !service.hasEnded) newest = service
  return newest
}

export const localOf = (fiber: AnyFiber): Local | undefined => {
  const local = fiber.getRef(CurrentLocal)
  return local?.hasEnded ? (newestSpare(fiber.context) ?? local) : local
}

export const addLocal = <R>(context: Context.Context<R>, local: Local): Context.Context<R> =>
  Context.add(Context.add(context, CurrentLocal, local), nextSpare(), local)

export const withLocal = <A, E, R>(effect: Effect.Effect<A, E, R>, local: Local): Effect.Effect<A, E, R> =>
  Effect.updateContext(effect, (context: Context.Context<R>) => addLocal(context, local))

export const withoutLocal = (context: Context.Context<never>): Context.Context<never> =>
  Context.makeUnsafe(new Map([...context.mapUnsafe].filter(([key]) => !key.startsWith(NAME))))
